import assert from 'node:assert/strict';
import { join } from 'node:path';
import { AshlarError } from 'ashlar';
import fc from 'fast-check';
import { openFolder, refused } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { column, faultsOf, times } from '../support/outcomes.js';

const COLUMNS = times(30, (index) => `c${index}`);

const MANIFESTS = `
kind: resource
name: wide
attributes:
  id: { type: integer, primary_key: true, generated: true }
${COLUMNS.map((name, index) => `  ${name}: ${index % 2 ? 'integer' : 'text'}`).join('\n')}
actions: [read, create]
policies: open
---
kind: resource
name: shelf
attributes:
  id: { type: integer, primary_key: true, generated: true }
  room: { type: integer, default: 100000 }
relationships:
  books: { has_many: book }
actions: [read, create]
policies: open
---
kind: resource
name: book
attributes:
  id: { type: integer, primary_key: true, generated: true }
  code: { type: string, unique: true }
  copies: { type: integer, default: 1, min: 0 }
  state: { type: enum, values: [plain, hidden, locked], default: plain }
relationships:
  shelf: { belongs_to: shelf }
actions:
  read:
  create:
  update:
  destroy:
  put: { type: create, accept: all, upsert: code }
  lend: { type: update, changes: [{ set: { copies: =copies - 1 } }] }
  shelve:
    type: create
    accept: all
    validations: [{ check: count(shelf.books) < shelf.room, message: The shelf is full. }]
policies:
  - when: action_type('read')
    authorize_if: state != 'hidden'
  - when: action_type('create')
    authorize_if: true
  - when: action_type('update', 'destroy')
    authorize_if: state != 'locked'
`;

describeOnEachDatabase('a bulk write', (database) => {
  let folder, url, app, books, shelves;

  /** A new shelf with these books, and the filter that picks them. */
  async function shelfWith(rows, options) {
    const { id } = await shelves.create({});
    await books.createMany(
      rows.map((row) => ({ ...row, shelf_id: id })),
      options,
    );
    return { filter: 'shelf_id == param.id', params: { id } };
  }
  const stored = (field, picked) => column(app.system.resource('book'), field, picked);

  before(async () => {
    [folder, url] = [tempFolder(MANIFESTS), await database.create()];
    app = await openFolder(database, folder, { database: url });
    [books, shelves] = ['book', 'shelf'].map((name) => app.as({ id: 'a' }).resource(name));
  });

  it('creates 50,000 rows of 30 columns', async function () {
    this.timeout(120_000);
    const wides = app.system.resource('wide');
    const template = Object.fromEntries(COLUMNS.map((name, at) => [name, at % 2 ? at : name]));
    function* rows() {
      for (let index = 1; index <= 50_000; index++) yield { ...template, c1: index };
    }
    assert.deepEqual(await wides.createMany(rows()), { count: 50_000 });
    assert.equal((await wides.read({ count: true, limit: 1 })).total, 50_000);
    const [last] = (await wides.read({ sort: '-id', limit: 1 })).records;
    assert.deepEqual(last, { ...template, id: last.id, c1: 50_000 });
  });

  it('splits rows that together pass the size of a packet', async () => {
    const rows = times(18, () => ({ c0: 'x'.repeat(1_000_000) }));
    assert.deepEqual(await app.system.resource('wide').createMany(rows), { count: 18 });
  });

  it('takes an async iterable, and keeps nothing if that throws', async () => {
    const { params, filter } = await shelfWith([]);
    async function* rows(fails) {
      yield* times(600, () => ({ shelf_id: params.id }));
      if (fails) throw new Error('The source broke.');
    }
    await assert.rejects(books.createMany(rows(true)), /The source broke/);
    assert.deepEqual(await books.createMany(rows(false)), { count: 600 });
    assert.equal((await stored('id', { filter, params })).length, 600);
    await refused(books.createMany({ code: 'a' }), 'bad_request');
  });

  it('is all or nothing, and names the rows at fault', async () => {
    const rows = times(700, (index) => ({ code: `all${index}` }));
    const faults = async (changes, code) =>
      faultsOf(await refused(books.createMany(Object.assign([...rows], changes)), code));
    const invalid = await faults({ 600: { copies: -1 }, 699: null }, 'invalid');
    assert.deepEqual(invalid, ['600/copies invalid', '699 invalid']);
    assert.deepEqual(await faults({ 650: { code: 'all3' } }, 'not_unique'), [
      '650/code not_unique',
    ]);
    assert.deepEqual(await faults({ 5: { shelf_id: 9999 } }, 'invalid'), ['5/shelf_id invalid']);
    assert.deepEqual(await stored('id', { filter: "starts_with(code, 'all')" }), []);
  });

  it('upserts as if row by row', async () => {
    await books.create({ code: 'up1', copies: 1 });
    const rows = ['up1', 'up2', 'up3', 'up2', 'up1', 'up2'].map((code, copies) => ({
      code,
      copies,
    }));
    assert.deepEqual(await stored('copies', await shelfWith(rows, { action: 'put' })), [4, 5, 2]);
  });

  it('ends as the same writes would one by one, or fails as they do', async () => {
    const row = fc.record(
      {
        code: fc.constantFrom('p', 'q', 'r', 's', null),
        copies: fc.nat(3),
        state: fc.constantFrom('plain', 'plain', 'plain', 'locked', 'hidden'),
      },
      { requiredKeys: ['code'] },
    );
    const { filter, params } = await shelfWith([]);

    /** The records that the work leaves, or that it failed. Nothing is kept. */
    async function outcomeOf(work) {
      const undo = new Error('undo');
      let outcome = 'refused';
      const attempt = app.as({ id: 'a' }).transaction(async (session) => {
        const inside = session.resource('book');
        await work(inside);
        const select = ['code', 'copies', 'state'];
        const { records } = await inside.read({ filter, params, select, sort: select });
        outcome = records.map((record) => select.map((name) => record[name]));
        throw undo;
      });
      await assert.rejects(attempt, (error) => error === undo || error instanceof AshlarError);
      return outcome;
    }

    const agree = async (action, given) => {
      const rows = given.map((each) => ({ ...each, shelf_id: params.id }));
      const inTurn = await outcomeOf(async (inside) => {
        for (const each of rows) await inside.create(each, { action });
      });
      assert.deepEqual(await outcomeOf((inside) => inside.createMany(rows, { action })), inTurn);
    };
    const inputs = [fc.constantFrom('put', 'put', 'create'), fc.array(row, { maxLength: 7 })];
    await fc.assert(fc.asyncProperty(...inputs, agree), { seed: 4, numRuns: 20 });
  });

  it('can keep the good rows, whatever is wrong with the others', async () => {
    const lines = times(600, (index) => `skip${index},1,`);
    Object.assign(lines, {
      3: 'skip3,-1,',
      200: 'skip0,1,',
      201: 'skip201,1,9999',
      599: 'skip7,1,',
    });
    const data = tempFolder({ 'books.csv': ['code,copies,shelf_id', ...lines].join('\n') });
    const flags = ['--action', 'create', '--skip-invalid', '--app', folder, '--database', url];
    const { status, stderr } = await ashlar(['import', 'book', join(data, 'books.csv'), ...flags]);
    assert.equal(status, 0, stderr);
    const reported = [...stderr.matchAll(/books\.csv:(\d+)/g)].map(([, line]) => line - 2);
    assert.deepEqual(reported, [3, 200, 201, 599]);
    assert.equal((await stored('id', { filter: "starts_with(code, 'skip')" })).length, 596);
  });

  it('lets a validation see the rows before its own', async () => {
    const { id } = await shelves.create({ room: 3 });
    const shelve = (count) =>
      books.createMany(
        times(count, () => ({ shelf_id: id })),
        { action: 'shelve' },
      );
    assert.deepEqual(faultsOf(await refused(shelve(4), 'invalid')), ['3 invalid']);
    assert.deepEqual(await shelve(3), { count: 3 });
  });

  it('updates each record once, by its own values, and skips the hidden', async () => {
    const picked = await shelfWith([
      { state: 'hidden' },
      ...times(1100, (at) => ({ copies: 1 + (at % 3) })),
    ]);
    assert.deepEqual(await books.updateMany(picked, {}, { action: 'lend' }), { count: 1100 });
    assert.deepEqual(await stored('copies', picked), [1, ...times(1100, (at) => at % 3)]);
    assert.deepEqual(await books.destroyMany(picked), { count: 1100 });
    assert.deepEqual(await stored('state', picked), ['hidden']);
  });

  it('fails whole if one record is refused', async () => {
    const picked = await shelfWith([{ copies: 2 }, { copies: 0 }, { state: 'locked' }]);
    await refused(books.updateMany(picked, { copies: 9 }), 'forbidden');
    await refused(books.destroyMany(picked), 'forbidden');
    const unlocked = { ...picked, filter: `${picked.filter} and state == 'plain'` };
    await refused(books.updateMany(unlocked, {}, { action: 'lend' }), 'invalid');
    await refused(books.updateMany(unlocked, { code: 'same' }), 'not_unique');
    assert.deepEqual(await stored('copies', picked), [2, 0, 1]);
  });

  it('demands a filter, and a value for each of its parameters', async () => {
    const picked = await shelfWith([{}]);
    const filter = 'shelf_id != param.id';
    await refused(books.destroyMany({}), 'bad_request');
    for (const options of [{ filter }, { filter, params: { id: null } }]) {
      await refused(books.destroyMany(options), 'invalid_query');
      await refused(books.updateMany(options, { copies: 5 }), 'invalid_query');
    }
    assert.deepEqual(await stored('copies', picked), [1]);
  });
});
