import type { TypedApp } from 'ashlar';
import type { Types } from './types.js';

export async function names(app: TypedApp<Types>): Promise<void> {
  const session = app.as(null);
  const jobs = session.resource('job');
  // @ts-expect-error no such resource
  session.resource('jobs');
  // @ts-expect-error no such resource, in a transaction
  await session.transaction(async (tx) => tx.resource('jobs'));
  // @ts-expect-error only get takes a lock
  await jobs.read({ lock: true });
  // @ts-expect-error no such field of the actor
  app.as({ rolls: [] });
  // @ts-expect-error no such action
  await jobs.read({ action: 'far' });
  // @ts-expect-error an action of another type
  await jobs.create({ title: 'Clock' }, { action: 'retitle' });
  // @ts-expect-error no primary destroy
  await session.resource('tag').destroy('old');
  // @ts-expect-error no primary read
  await session.resource('tool').read();
  // @ts-expect-error not a generic action
  await jobs.call('drop', { reason: 'None.' });
  // @ts-expect-error no such action
  await jobs.can('fly');
  // @ts-expect-error no such option
  await jobs.read({ fliter: 'true' });
  // @ts-expect-error no such reactor
  await session.run('qoute', { hours: 1 });
  // @ts-expect-error no such domain
  session.domain('shop');
  // @ts-expect-error no such function
  await session.domain('workshop').take_out('Clock');
}

export async function inputs(app: TypedApp<Types>): Promise<void> {
  const session = app.as(null);
  const jobs = session.resource('job');
  // @ts-expect-error a required input is missing
  await jobs.create({});
  // @ts-expect-error a required input is null
  await jobs.update('a', { title: null });
  // @ts-expect-error no such input
  await jobs.create({ title: 'Clock', colour: 'red' });
  // @ts-expect-error not writable
  await jobs.create({ title: 'Clock', version: 2 });
  // @ts-expect-error not among the values
  await jobs.create({ title: 'Clock', state: 'lost' });
  // @ts-expect-error the wrong type of item
  await jobs.create({ title: 'Clock', sizes: ['large'] });
  // @ts-expect-error a required field of an object is missing
  await jobs.create({ title: 'Clock', place: { floor: 1 } });
  // @ts-expect-error the wrong type, in nested input
  await jobs.create({ title: 'Clock', parts: [{ name: 1 }] });
  // @ts-expect-error the link of a nested record
  await jobs.create({ title: 'Clock', parts: [{ name: 'Cog', job_id: 'a' }] });
  // @ts-expect-error the optimistic lock is missing
  await jobs.update('a', { title: 'Clock' }, { action: 'retitle' });
  // @ts-expect-error the input of another action
  await jobs.update('a', { fee: 1, version: 1 }, { action: 'retitle' });
  // @ts-expect-error it takes no input
  await session.resource('book').update(1, { lent: true }, { action: 'lend' });
  // @ts-expect-error a row is wrong
  await jobs.createMany([{ titel: 'Clock' }]);
  // @ts-expect-error the wrong type
  await jobs.updateMany({ filter: 'true' }, { hours: 'many' });
  // @ts-expect-error no such input
  await jobs.validate({ titel: 'Clock' });
  // @ts-expect-error the arguments are missing
  await jobs.read({ action: 'near' });
  // @ts-expect-error the primary read has no arguments
  await jobs.read({ args: { place: {} } });
  // @ts-expect-error the reason is missing
  await jobs.destroy('a', { action: 'drop' });
  // @ts-expect-error neither the key nor an identity
  await jobs.get({ title: 'Clock' });
  // @ts-expect-error half of a composite key
  await session.resource('book_tag').get({ book_id: 1 });
  // @ts-expect-error the input is missing
  await session.resource('json').call('weigh');
  // @ts-expect-error the input is missing
  await session.run('quote');
  // @ts-expect-error the wrong type
  await session.run('quote', { hours: 'two' });
  // @ts-expect-error the wrong type
  await session.domain('workshop').take_in(1);
  // @ts-expect-error the lock is missing from the further input
  await session.domain('workshop').retitle('a', 'Clock');
  // @ts-expect-error given twice
  await session.domain('workshop').take_in('Clock', 1, { title: 'Watch' });
}

export async function paths(app: TypedApp<Types>): Promise<void> {
  const jobs = app.as(null).resource('job');
  // @ts-expect-error no such relationship
  await jobs.read({ include: 'prats' });
  // @ts-expect-error there is no such relationship
  await jobs.read({ include: { prats: { limit: 1 } } });
  // @ts-expect-error one of several is wrong, far down
  await jobs.read({ include: ['parts', 'owner.books.tagz'] });
  // @ts-expect-error not a relationship
  await jobs.get('a', { include: ['title'] });
  // @ts-expect-error no such aggregate
  await jobs.create({ title: 'Clock' }, { load: ['parts.weight'] });
  // @ts-expect-error no such field
  jobs.stream({ select: ['titel'] });
  // @ts-expect-error a private field
  await jobs.read({ select: 'secret_cost' });
  // @ts-expect-error no such field
  await jobs.read({ sort: ['title', '-titel'] });
  // @ts-expect-error JSON cannot be sorted by
  await jobs.read({ sort: 'extra' });
  // @ts-expect-error through a to-many
  await jobs.read({ sort: 'parts.name' });
  // @ts-expect-error no such field
  await jobs.aggregate({ groupBy: ['status'] });
  // @ts-expect-error no such field
  await jobs.aggregate({ values: ['sum(price)'] });
}

export async function results(app: TypedApp<Types>): Promise<unknown[]> {
  const jobs = app.as(null).resource('job');
  const job = await jobs.get('a', { include: ['owner', 'parts'] });
  const book = await app.system.resource('book').get(1, { include: 'author', select: 'title' });
  const run = await app.system.run('quote', { hours: 1 });
  return [
    // @ts-expect-error no such field
    job.titel,
    // @ts-expect-error not loaded
    job.part_count,
    // @ts-expect-error not included
    job.parts[0].job,
    // @ts-expect-error a private field
    job.secret_cost,
    // @ts-expect-error a field policy may hide it
    job.serial satisfies string | null,
    // @ts-expect-error there may be none
    book.author.name,
    // @ts-expect-error not selected
    book.pages,
    // @ts-expect-error it may have failed
    run.result.price,
  ];
}
