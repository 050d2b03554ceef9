import assert from 'node:assert/strict';
import type { Context, StepContext } from 'ashlar';
import { AshlarError, createClient, type ClientRecord, type TypedClient } from 'ashlar/client';
import { exactly } from './expect.js';
import type { Types } from './types.js';

export async function useClient(url: string): Promise<void> {
  const client = createClient<Types>({ url });
  const jobs = client.resource('job');
  const job = await jobs.create(
    { title: 'Clock', parts: [{ name: 'Spring' }] },
    { include: 'parts', load: 'part_count' },
  );
  assert.equal(exactly<string>()(job.parts[0].name), 'Spring');
  assert.equal(exactly<number>()(job.part_count), 1);
  const found: ClientRecord<Types, 'job'> = await jobs.get(job.id);
  assert.equal(exactly<'open' | 'done'>()(found.state), 'open');
  assert.equal(exactly<number>()(await client.resource('json').call('weigh', { number: 2 })), 4);
  const run = await client.run('quote', { hours: 2 });
  assert.deepEqual(run.status === 'succeeded' && run.result, { price: 20 });
  await assert.rejects(jobs.create({ title: '' }), AshlarError);
  await createClient({ url }).resource('job').read({ filter: 'hours > 1' });
}

export async function wrong(client: TypedClient<Types>): Promise<void> {
  const jobs = client.resource('job');
  for await (const { records } of jobs.watch({ select: 'title' }))
    exactly<string>()(records[0].title);
  // @ts-expect-error no such resource
  client.resource('jobs');
  // @ts-expect-error a resource that is not exposed
  client.resource('secret_audit');
  // @ts-expect-error an action that is not exposed
  await jobs.update('1', {}, { action: 'secret_price' });
  // @ts-expect-error a primary read that is not exposed
  await client.resource('error_document').read();
  // @ts-expect-error a reactor that is not exposed
  await client.run('secret_chore');
  // @ts-expect-error a private field, in a result
  void (await jobs.get('1')).secret_cost;
  // @ts-expect-error a private field, in a sort
  await jobs.read({ sort: 'secret_cost' });
  // @ts-expect-error a relationship to what is not exposed
  await jobs.read({ include: 'secret_audit' });
  // @ts-expect-error a missing input
  await jobs.create({});
  // @ts-expect-error an input of another type
  await client.run('quote', { hours: 'two' });
  // @ts-expect-error a method that only a session has
  void jobs.destroyMany;
}

export async function inCode(
  context: Context<Types>,
  step: StepContext<Types>,
  untyped: Context,
): Promise<void> {
  exactly<number | null>()((await context.system.resource('job').get('1')).secret_cost);
  exactly<string>()((await step.session.resource('job').get('1')).title);
  await untyped.session.resource('anything').read();
  // @ts-expect-error no such resource
  context.session.resource('jobs');
  // @ts-expect-error no such resource, in a step
  step.system.resource('jobs');
}
