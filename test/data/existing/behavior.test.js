import assert from 'node:assert/strict';
import { LoadError } from 'ashlar';
import { openApp, refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { tempFolder, writeFiles } from '../../support/folders.js';
import { openInside } from '../../support/inside.js';
import { analyze, plansOf } from '../../support/query-plans.js';
import { databaseWith, definitionsOf, pullOpen } from './pulling.js';
import { MANY, tablesOn } from './tables.js';

const APP = 'kind: app\nname: pulled\nactor: { name: string }';
const OWN = `
kind: resource
name: remark
attributes: { text: string }
relationships: { event: { belongs_to: event } }
actions: [read, create, destroy]
policies: open
`;

const existing = (table, rest) =>
  `kind: resource\nname: thing\nexisting: true\ntable: ${table}\n${rest}\npolicies: open`;

describeOnEachDatabase('existing tables', (database) => {
  let url, app, db, importFrom, definitions;
  const resource = (name) => app.system.resource(name);
  const idsOf = async (options, session = app.system) =>
    (await session.resource('event').read(options)).records.map(({ id }) => id);

  before(async () => {
    url = await databaseWith(database, tablesOn(database));
    await analyze(database, url);
    definitions = await definitionsOf(database, url);
    const { folder } = await pullOpen(
      url,
      { event: 'policies: [{ authorize_if: owner == actor.name }]' },
      APP,
    );
    writeFiles(folder, { 'remark.yaml': OWN });
    ({ app, db, importFrom } = await openInside(database, folder, url));
  });

  describe('with defaults, generated columns and triggers', () => {
    it('gives what was stored', async () => {
      const { id, ...item } = await resource('item').create({ name: 'pen' });
      assert.deepEqual(item, {
        name: 'pen',
        label: 'PEN',
        status: 'new',
        stock: 5,
        price: null,
        doubled: 10,
      });
      assert.equal((await resource('item').update(id, { stock: 7 })).doubled, 14);
    });

    it('tells null from no value, in bulk writes and imports too', async () => {
      await resource('item').createMany([
        { name: 'b1' },
        { name: 'b2', stock: null },
        { name: 'b3', stock: 1 },
        { name: 'b4' },
      ]);
      await importFrom(tempFolder({ 'item.csv': 'name\nb5\n' }), {});
      const { records } = await resource('item').read({
        filter: "starts_with(name, 'b')",
        sort: 'name',
      });
      assert.deepEqual(
        records.map(({ stock }) => stock),
        [5, null, 1, 5, 5],
      );
      const error = await refused(
        resource('item').create({ name: 'b6', status: null }),
        'required',
      );
      assert.equal(error.errors[0].field, 'status');
    });

    it('validates without keeping a row', async () => {
      await resource('item').validate({ name: 'dry' });
      await refused(resource('item').validate({ name: 'dry', price: '-1' }), 'invalid');
      assert.deepEqual((await resource('item').read({ filter: "name == 'dry'" })).records, []);
    });
  });

  it("turns the table's own rules into errors", async () => {
    const items = resource('item');
    const { id } = await items.create({ name: 'taken' });
    assert.equal(
      (await refused(items.create({ name: 'taken' }), 'not_unique')).errors[0].field,
      'name',
    );
    assert.match(
      (await refused(items.update(id, { price: '0' }), 'invalid')).message,
      /price_positive/,
    );
    assert.doesNotMatch(
      (await refused(items.update(id, { name: 'forbidden' }), 'invalid')).message,
      /secret/,
    );
    const bulk = await refused(
      items.createMany([{ name: 'c1' }, { name: 'c2', price: '-1' }]),
      'invalid',
    );
    assert.match(bulk.errors[0].path, /^1\b/);
    assert.equal(
      (await refused(resource('shelf').create({ room: 1, place: 1 }), 'not_unique')).errors[0]
        .field,
      'room',
    );
  });

  describe('with microseconds', () => {
    it('pages in both directions, and skips and repeats nothing', async () => {
      const options = {
        filter: 'at < param.end',
        params: { end: '2021-01-01T04:00:00Z' },
        limit: 2,
      };
      const inOrder = Array.from({ length: 12 }, (_, at) => MANY - at);
      for (const [sort, expected] of [
        ['at', inOrder],
        ['-at', inOrder.toReversed()],
      ]) {
        const pages = [await resource('event').read({ ...options, sort })];
        while (pages.at(-1).next)
          pages.push(await resource('event').read({ ...options, sort, after: pages.at(-1).next }));
        assert.deepEqual(
          pages.flatMap(({ records }) => records.map(({ id }) => id)),
          expected,
        );
        assert.deepEqual(
          await idsOf({ ...options, sort, before: pages[2].previous }),
          expected.slice(2, 4),
        );
      }
    });

    it('compares the value that it shows', async () => {
      const { at } = await resource('event').get(MANY);
      const counts = [];
      for (const operator of ['<', '<=', '==', '>', '>=']) {
        counts.push(
          (
            await resource('event').read({
              filter: `at ${operator} param.at`,
              params: { at },
              count: true,
              limit: 1,
            })
          ).total,
        );
      }
      assert.deepEqual(counts, [0, 3, 3, MANY - 3, MANY]);
    });

    it('changes no row by a key that two share to the millisecond', async () => {
      await refused(
        resource('reading').update('2021-01-01T00:00:00.000Z', { value: 9 }),
        'invalid',
      );
      assert.deepEqual(
        (await resource('reading').read()).records.map(({ value }) => value),
        [1, 2],
      );
    });
  });

  describe('with a collation that ignores case', () => {
    it('compares exactly, in filters, policies and keys', async () => {
      const found = (filter) => idsOf({ filter });
      assert.deepEqual(await found("owner == 'User0'"), [MANY]);
      for (const filter of [
        "owner == 'user0'",
        "owner == 'User0 '",
        "owner in ['USER0', '😀']",
        "owner == '😀'",
      ]) {
        assert.deepEqual(await found(filter), [], filter);
      }
      assert.deepEqual(await idsOf({}, app.as({ name: 'User1' })), [MANY - 1]);
      assert.deepEqual(await idsOf({}, app.as({ name: 'user1' })), []);
      await refused(resource('tag').update('a', { note: 'x' }), 'not_found');
      assert.equal((await resource('tag').update('A', { note: 'x' })).note, 'x');
    });

    it("sorts by code point when asked, and otherwise pages in the key's own order", async () => {
      const codesOf = async (options) =>
        (await resource('tag').read(options)).records.map(({ code }) => code);
      assert.deepEqual(await codesOf({ sort: 'code' }), ['A', 'C', 'b', 'd']);
      const { next } = await resource('tag').read({ limit: 2 });
      assert.deepEqual(await codesOf({ after: next }), ['C', 'd']);
    });
  });

  it("uses the tables' indexes", async () => {
    const planOf = async (options, session) =>
      (await plansOf(database, db, () => idsOf(options, session)))[0];
    const { next } = await resource('event').read({ sort: '-at', limit: 2900 });
    for (const [column, options, session] of [
      ['id', { filter: 'id == 5' }],
      ['owner', { filter: "owner == 'User5'" }],
      ['owner', {}, app.as({ name: 'User5' })],
      ['code', { filter: "code in ['k1', 'k2']" }],
      ['at', { filter: 'at == param.at', params: { at: '2021-01-20T00:00:00Z' } }],
      ['at', { sort: '-at', limit: 5, after: next }],
    ]) {
      const { seeks } = await planOf(options, session);
      assert.ok(seeks.includes(column), `${JSON.stringify(options)} enters indexes by: ${seeks}`);
    }
  });

  it('serves odd names, two keys to one table and a composite foreign key', async () => {
    const values = {
      order_no: 1,
      select: 's',
      paid: 1,
      a_as_b: 2,
      grosse: 3,
      ming_qian: 'n',
      order_type: 't',
      order_id: 4,
      constructor: 5,
      room: 1,
      place: 2,
      from: 'A',
      to: 'z',
    };
    const orders = resource('order');
    await resource('tag').create({ code: 'z' });
    assert.deepEqual(await orders.create(values), values);
    const changed = { ...values, paid: 6, a_as_b: 7, constructor: 8 };
    assert.deepEqual(await orders.update(1, { paid: 6, a_as_b: 7, constructor: 8 }), changed);
    const { records } = await orders.read({
      filter: "paid == 6 and to_tag.code == 'z'",
      sort: 'paid',
      include: ['shelf', 'from_tag'],
    });
    assert.deepEqual([records[0].shelf, records[0].from_tag.code], [{ room: 1, place: 2 }, 'A']);
    await refused(orders.update(1, { room: 2 }), 'invalid');
    await refused(resource('tag').destroy('A'), 'still_referenced');
    await resource('tag').destroy('z');
    assert.equal((await orders.get(1)).to, null);
    await resource('shelf').destroy({ room: 1, place: 2 });
    await refused(orders.get(1), 'not_found');
  });

  it('reads a view in pages, and imports nothing into it', async () => {
    const { next } = await resource('recent').read({ limit: 3 });
    assert.deepEqual(
      (await resource('recent').read({ after: next })).records.map(({ id }) => id),
      [4, 5],
    );
    await assert.rejects(importFrom(tempFolder({ 'recent.csv': 'id\n99999\n' }), {}), /is a view/);
  });

  it('names the table, key and column of a value that its type cannot hold', async () => {
    const { message } = await refused(resource('legacy').read(), 'invalid');
    assert.match(message, /"legacy".* key 7 .*"day"/);
    assert.equal((await resource('legacy').get(7, { select: 'note' })).note, 'odd');
  });

  it("checks a link from one of Ashlar's tables, for which it makes no foreign key", async () => {
    await refused(resource('remark').create({ event_id: -1 }), 'invalid');
    const { id } = await resource('remark').create({ event_id: 9 });
    assert.equal(
      (await resource('remark').read({ filter: 'event.id == 9', include: 'event' })).records[0]
        .event.id,
      9,
    );
    await refused(resource('event').destroy(9), 'still_referenced');
    await resource('remark').destroy(id);
  });

  it("reads and writes a timestamp in the source's timezone", async () => {
    const manifests = `kind: app\nname: zoned\nsources: { old: { url: "${url}", timezone: Europe/Berlin } }\n---\n${existing('event', 'source: old\nattributes: { id: { type: integer, primary_key: true }, at: datetime }\nactions: [read, update]')}`;
    const things = (await openApp(database, manifests, { database: 'memory' })).system.resource(
      'thing',
    );
    assert.equal((await things.get(MANY)).at, '2020-12-31T23:00:00.000Z');
    const summer = '2021-07-01T10:00:00.000Z';
    assert.equal((await things.update(1, { at: summer })).at, summer);
    assert.equal((await resource('event').get(1)).at, '2021-07-01T12:00:00.000Z');
    const { records } = await things.read({ filter: 'at == param.at', params: { at: summer } });
    assert.deepEqual(records, [{ id: 1, at: summer }]);
  });

  it('lists at start all that does not fit', async () => {
    const key = 'id: { type: integer, primary_key: true }';
    const manifests = [
      ['nowhere', `attributes: { ${key} }`],
      ['legacy', `attributes: { ${key}, dya: date, note: float }`],
      ['recent', `attributes: { ${key} }\nactions: [read, destroy]`],
      [
        'tag',
        `attributes: { code: { type: string, primary_key: true }, note: { type: string, unique: true } }\nactions: [read, update]`,
      ],
      ['remark', `attributes: { id: { type: uuid, primary_key: true } }`],
    ].map(([table, rest], at) => existing(table, rest).replace('thing', `thing${at}`));
    const { errors } = await refused(
      openApp(database, manifests.join('\n---\n'), { database: url }),
      'unavailable',
    );
    const expected = [
      /no table "nowhere"/,
      /no column "dya"/,
      /note has the type float/,
      /is a view/,
      /identity thing3.note/,
      /made the table "remark"/,
    ];
    assert.equal(errors.length, expected.length);
    expected.forEach((pattern, at) => assert.match(errors[at].message, pattern));
  });

  it('has altered no table', async () => {
    const others = (await definitionsOf(database, url)).filter(
      (each) => !JSON.stringify(each).includes('remark'),
    );
    assert.deepEqual(others, definitions);
  });
});

describe('a manifest for an existing table', () => {
  const key = 'id: { type: integer, primary_key: true }';
  for (const [title, manifests, pattern] of [
    ['needs a key', existing('a', 'attributes: { a: string }'), /needs a primary_key/],
    [
      'cannot add an index',
      existing('a', `attributes: { ${key}, a: { type: string, index: true } }`),
      /"index" would alter/,
    ],
    [
      'is the only kind with odd names',
      'kind: resource\nname: a\ntable: a b\nattributes: { a: string }',
      /must be a name/,
    ],
    [
      'is no target of a cascade',
      `${existing('a', `attributes: { ${key} }`)}\n---\nkind: resource\nname: b\nrelationships: { thing: { belongs_to: thing, on_delete: cascade } }`,
      /needs a foreign key/,
    ],
  ]) {
    it(title, () =>
      assert.rejects(
        openApp(undefined, manifests, { database: 'memory' }),
        (error) => error instanceof LoadError && pattern.test(error.message),
      ),
    );
  }
});
