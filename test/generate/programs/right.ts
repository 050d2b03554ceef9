import assert from 'node:assert/strict';
import { loadApp, type App, type Json, type RecordOf, type Values } from 'ashlar';
import { Iter } from 'ashlar/iter';
import { exactly } from './expect.js';
import type { JobCreateInput, Types } from './types.js';

export async function typed(folder: string): Promise<void> {
  const app = await loadApp<Types>(folder, { database: 'memory', logLevel: 'silent' });
  const session = app.as({ id: 1, roles: ['librarian'] });
  const jobs = session.resource('job');
  try {
    const ada = await session.resource('author').create({ name: 'Ada' });
    const input: JobCreateInput = { title: 'Clock', code: 'C', fee: 12.5, owner_id: ada.id };
    const sizes = [1, 2] as const;
    const job = await jobs.create(
      { ...input, sizes, place: { city: 'York' }, parts: [{ name: 'Spring', grams: 3 }] },
      { include: 'parts', load: ['part_count', 'weights', 'heaviest'] },
    );
    exactly<string>()(job.title);
    exactly<string | null>()(job.fee);
    exactly<'open' | 'done'>()(job.state);
    exactly<Json>()(job.extra);
    exactly<{ city: string; floor: number } | null>()(job.place);
    exactly<string | null | undefined>()(job.serial);
    exactly<(number | null)[]>()(job.weights);
    exactly<number | null>()(job.heaviest);
    assert.equal(exactly<number>()(job.part_count), 1);
    assert.equal(exactly<string>()(job.parts[0].name), 'Spring');

    const { records, next } = await session.resource('part').read({
      filter: 'grams > param.least',
      params: { least: 1 },
      include: ['job.owner.books.tags'],
      load: ['job.weight', 'job.owner.book_count'],
      sort: ['-grams', 'job.owner.name'],
      limit: 5,
    });
    await session.resource('part').read({ after: next });
    const [part] = records;
    assert.equal(exactly<number>()(part.job.weight), 3);
    assert.equal(exactly<number | undefined>()(part.job.owner?.book_count), 0);
    assert.deepEqual(
      exactly<string[][] | undefined>()(
        part.job.owner?.books.map((book) => book.tags.map((tag) => tag.code)),
      ),
      [],
    );
    const named: RecordOf<Types, 'part', 'job.weight'> = part;
    assert.equal(named.name, 'Spring');

    const narrow = await jobs.get({ code: 'C' }, { select: ['title', 'parts.name'] });
    exactly<{ id: string; title: string; parts: { id: number; name: string }[] }>()(narrow);
    assert.deepEqual(narrow, { id: job.id, title: 'Clock', parts: [{ id: 1, name: 'Spring' }] });
    const full = await jobs.get(job.id, { action: 'full' });
    assert.equal(full.parts.length, full.part_count);
    await jobs.read({ action: 'near', args: { place: { city: 'York' } }, sort: String('title') });
    const titles = Iter.from(jobs.stream({ load: 'weight' })).map((each) => each.weight);
    assert.deepEqual(await titles.toArray(), [3]);

    const groups = await jobs.aggregate({ groupBy: 'owner.name', values: ['count()', 'sum(fee)'] });
    exactly<{ 'owner.name': string | null; count: number; sum_fee: string }[]>()(groups);
    assert.deepEqual(groups, [{ 'owner.name': 'Ada', count: 1, sum_fee: '12.50' }]);
    exactly<{ count: number }[]>()(await jobs.aggregate());
    const top = await jobs.aggregate({
      groupBy: { short: 'length(title) < 9' },
      values: ['count()', 'median(fee)'],
      sort: '-count',
      limit: 1,
    });
    exactly<
      { short: string | number | boolean | null; count: number; median_fee: number | null }[]
    >()(top);
    const byCity = await jobs.aggregate({ groupBy: 'place.city' });
    exactly<{ 'place.city': string | null; count: number }[]>()(byCity);
    const { records: listed } = await jobs.read({
      include: { parts: { limit: 1 } },
      sort: '-place.floor',
    });
    exactly<number>()(listed[0].parts.length);
    exactly<number>()((await jobs.load(listed, { load: 'part_count' }))[0].part_count);
    exactly<number>()(
      (await session.domain('workshop').all_jobs({ include: 'parts', limit: 1 }))[0].parts.length,
    );

    await jobs.update(job.id, { parts: [{ id: 1, grams: 4 }, { name: 'Hand' }] });
    await jobs.update(job.id, { title: 'Watch', version: 1 }, { action: 'retitle' });
    await jobs.validate({ title: 'Draft' });
    await jobs.createMany([{ title: 'Lamp' }]);
    await jobs.updateMany({ filter: 'true' }, { state: 'done' });
    assert.equal(await jobs.can('retitle', { id: job.id }), true);
    await session.resource('sample').create({ order: 'first' });
    await session.resource('sample').create({ constructor: 'x', big: '1' });
    await session.resource('error_document').create({ properties: 'p', required: true });
    exactly<number>()(await session.resource('json').call('weigh', { number: 2 }));
    exactly<Json>()(await session.resource('tool').call('double', { number: 2 }));

    const whole = await app.system.resource('job').get(job.id);
    exactly<string | null>()(whole.serial);
    assert.equal(exactly<number | null>()(whole.secret_cost), null);

    const workshop = session.domain('workshop');
    const kettle = await workshop.take_in('Kettle', '5.00', { code: 'K' });
    assert.equal((await workshop.job_by_code('K')).parts.length, 0);
    exactly<number>()((await workshop.all_jobs())[0].weight);
    await workshop.retitle((await workshop.take_in('Vase')).id, 'Urn', { version: 1 });
    exactly<undefined>()(await workshop.drop(kettle.id, 'Mended.'));

    const run = await session.run('quote', { hours: 2 }, { sync: true });
    assert.ok(run.status === 'succeeded');
    assert.deepEqual(exactly<{ price: number | null }>()(run.result), { price: 20 });
    await app.system.run('secret_chore');
    const locked = await session.transaction(
      (tx) => tx.resource('job').get(job.id, { lock: true }),
      { retry: true },
    );
    assert.equal(locked.id, job.id);
    await session.transaction((tx) =>
      tx.resource('job').destroy(job.id, { action: 'drop', input: { reason: 'Done.' } }),
    );
  } finally {
    await app.close();
  }
}

export async function loose(folder: string, name: string, paths: string[]): Promise<void> {
  const app = exactly<App>()(await loadApp(folder));
  exactly<Awaited<ReturnType<typeof loadApp>>>()(app);
  exactly<Values>()(await app.as({ any: 1 }).resource(name).get(1, { include: paths }));
}
