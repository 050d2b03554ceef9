import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';

const MANIFESTS = `
kind: resource
name: note
attributes:
  title: { type: string, unique: true }
actions:
  read:
  create:
  hooked: { type: create, accept: all, changes: [{ run: ./code.js#change }] }
  sql: { type: generic, run: ./code.js#generic }
policies: open
---
kind: reactor
name: work
steps:
  inside:
    transaction: true
    steps:
      sql: { run: ./code.js#generic }
policies: open
---
kind: reactor
name: alone
steps:
  sql: { run: ./code.js#generic }
policies: open
`;

const CODE = `
export const change = (change, context) => change.afterWrite(() => globalThis.knexWork(context));
export const generic = (_, context) => globalThis.knexWork(context);
`;

describeOnEachDatabase('context.knex', (database) => {
  let app, notes, url;
  const withKnex = (work, start = () => notes.call('sql')) => {
    globalThis.knexWork = work;
    return start();
  };
  const inWrite = (title, work) =>
    withKnex(work, () => notes.create({ title }, { action: 'hooked' }));
  const tally = async () =>
    (await database.query(url, 'select name from tally order by name')).map(({ name }) => name);

  before(async () => {
    url = await database.create();
    app = await openApp(
      database,
      { 'app.yaml': MANIFESTS, 'code.js': CODE },
      { database: url, pool: 1 },
    );
    notes = app.system.resource('note');
    await withKnex(async ({ knex }) => {
      await knex.schema.createTable('tally', (table) => {
        table.string('name').primary();
        table.integer('count');
      });
    });
  });
  beforeEach(() => database.query(url, 'delete from tally'));
  after(() => delete globalThis.knexWork);

  it('gives the results that Knex gives', async () => {
    const name = "it's a ? and a \\";
    const result = await withKnex(async ({ knex }) => {
      await knex('tally').insert([
        { name, count: 1 },
        { name: 'b', count: 2 },
      ]);
      return {
        updated: await knex('tally').where({ name }).increment('count', 4),
        rows: await knex('tally').orderBy('count').limit(5),
        first: await knex('tally').first('name').whereIn('count', [2, 3]),
        counts: await knex('tally').orderBy('count').pluck('count'),
        exists: await knex.schema.hasTable('tally'),
        deleted: await knex('tally').delete(),
      };
    });
    const rows = [
      { name: 'b', count: 2 },
      { name, count: 5 },
    ];
    assert.deepEqual(result, {
      updated: 1,
      rows,
      first: { name: 'b' },
      counts: [2, 5],
      exists: true,
      deleted: 2,
    });
  });

  it('sees the write, and commits or rolls back with it', async () => {
    const copy = async ({ knex }) =>
      knex('tally').insert(
        await knex('note').select('title as name').where('title', 'like', 'copied%'),
      );
    const fail = (context) => copy(context).then(() => Promise.reject(new Error('no')));
    await assert.rejects(inWrite('copied in vain', fail), /no/);
    assert.deepEqual(await tally(), []);
    await inWrite('copied', copy);
    assert.deepEqual(await tally(), ['copied']);
  });

  it("makes a savepoint of a transaction, and throws the driver's error", async () => {
    let error;
    await inWrite('saved', async ({ knex }) => {
      await knex('tally').insert({ name: 'kept' });
      const failing = knex.transaction(async (trx) => {
        await trx('tally').insert({ name: 'undone' });
        await knex('tally').transacting(trx).insert({ name: 'kept' });
      });
      error = await failing.catch((thrown) => thrown);
      await knex.batchInsert('tally', [{ name: 'later' }]);
    });
    assert.match(error.code, /^(23505|ER_DUP_ENTRY|SQLITE_CONSTRAINT_PRIMARYKEY)$/);
    assert.deepEqual(await tally(), ['kept', 'later']);
  });

  it('names what is wrong with a statement', () =>
    assert.rejects(
      withKnex(({ knex }) => knex('no_such_thing')),
      /no_such_thing/,
    ));

  it("is the first statement of a step's transaction, or stands alone in a step", async () => {
    const add =
      (name) =>
      async ({ knex }) =>
        void (await knex('tally').insert({ name }));
    const fail = (context) => add('undone')(context).then(() => Promise.reject(new Error('no')));
    const run = (reactor, work) => withKnex(work, () => app.system.run(reactor));
    assert.equal((await run('work', fail)).status, 'failed');
    await run('work', add('inside'));
    await run('alone', add('alone'));
    assert.deepEqual(await tally(), ['alone', 'inside']);
  });

  it('refuses to end the transaction, and to be used after it', async () => {
    await refused(
      inWrite('ended', ({ knex }) => knex.raw('commit')),
      'bad_request',
    );
    let kept;
    await inWrite('outlived', ({ knex }) => void (kept = knex));
    await refused(kept('tally').insert({ name: 'late' }), 'bad_request');
    assert.deepEqual(await tally(), []);
  });
});
