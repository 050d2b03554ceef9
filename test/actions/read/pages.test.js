import assert from 'node:assert/strict';
import { openApp, refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';

const MANIFESTS = `
kind: resource
name: shelf
attributes:
  id: { type: integer, primary_key: true }
  label: string
actions: [read, create]
policies: open
---
kind: resource
name: item
attributes:
  id: { type: integer, primary_key: true }
  name: string
  rank: integer
  price: decimal
  active: boolean
  seen_at: datetime
  secret: { type: string, private: true, default: "=concat('secret ', uuid())" }
  notes: text
relationships:
  shelf: { belongs_to: shelf }
calculations:
  shout: upper(name)
actions:
  read:
  create:
  destroy:
  by_secret: { type: read, sort: secret }
  ranked:
    type: read
    arguments:
      least: { type: integer, default: 1 }
    filter: rank >= arg.least
    sort: -rank
    validations:
      - { check: arg.least < 100, message: is too high, field: least }
  only: { type: read, get: true, arguments: { name: string }, filter: name == arg.name }
policies: open
`;

const cycle = (values, index) => values[index % values.length];
const ITEMS = Array.from({ length: 23 }, (_, index) => ({
  id: index + 1,
  name: cycle(['b', 'a', null, 'B', 'é'], index),
  rank: cycle([2, null, 1], index),
  price: cycle(['10.00', '9.50', null, '-1.25'], index),
  active: cycle([true, false, null], index),
  seen_at: cycle(['1960-01-01T00:00:00.001Z', null, '2040-01-01T00:00:00.000Z'], index),
  shelf_id: cycle([1, 2, null], index),
}));
const idsOf = ({ records }) => records.map(({ id }) => id);

describeOnEachDatabase('lists and pages', (database) => {
  let items;
  before(async () => {
    const app = await openApp(database, MANIFESTS);
    await app.system.resource('shelf').createMany([{ id: 1, label: 'top' }, { id: 2 }]);
    items = app.as(null).resource('item');
    await items.createMany(ITEMS);
  });

  async function walk(options, between = async () => {}) {
    const ids = [];
    let after;
    do {
      const page = await items.read({ ...options, limit: 4, after });
      ids.push(...idsOf(page));
      after = page.next;
      await between();
    } while (after !== null);
    return ids;
  }

  it('sorts text by code point, with null last ascending and first descending', async () => {
    const names = async (sort) => [
      ...new Set((await items.read({ sort })).records.map((r) => r.name)),
    ];
    assert.deepEqual(await names('name'), ['B', 'a', 'b', 'é', null]);
    assert.deepEqual(await names('-name'), [null, 'é', 'b', 'a', 'B']);
  });

  it('breaks ties by the key, ascending', async () => {
    assert.deepEqual(idsOf(await items.read({ sort: '-rank', limit: 4 })), [2, 5, 8, 11]);
  });

  const FIELDS = ['name', 'rank', 'price', 'active', 'seen_at', 'shout', 'shelf.label', 'id'];
  for (const sort of [...FIELDS, ...FIELDS.map((field) => `-${field}`), 'rank,-name,price']) {
    it(`pages through ties and nulls by ${sort}`, async () => {
      assert.deepEqual(await walk({ sort }), idsOf(await items.read({ sort })));
    });
  }

  it('pages backwards', async () => {
    const options = { sort: ['-rank', 'name'] };
    const all = idsOf(await items.read(options));
    const { next } = await items.read({ ...options, limit: 12 });
    assert.deepEqual(
      idsOf(await items.read({ ...options, limit: 5, before: next })),
      all.slice(6, 11),
    );
  });

  it('gives each old record once while rows are added', async () => {
    let id = 100;
    const add = () => items.create({ id: id++, rank: cycle([null, 1, 2], id) });
    for (const sort of ['rank', '-rank']) {
      const old = (await walk({ sort }, add)).filter((each) => each < 100);
      assert.deepEqual(
        old.toSorted((a, b) => a - b),
        ITEMS.map((item) => item.id),
      );
    }
    await items.destroyMany({ filter: 'id >= 100' });
  });

  it('pages by offset, and counts the whole list', async () => {
    const page = await items.read({ filter: 'rank == 1', offset: 5, limit: 5, count: true });
    assert.deepEqual([idsOf(page), page.total, page.next], [[18, 21], 7, null]);
    assert.deepEqual(idsOf(await items.read({ offset: 21 })), [22, 23]);
  });

  it('refuses a cursor of another sort, and one that is made up', async () => {
    const { next } = await items.read({ sort: 'name', limit: 1 });
    await refused(items.read({ sort: 'rank', after: next }), 'invalid_query');
    await refused(items.read({ sort: 'name', after: 'bm9wZQ' }), 'invalid_query');
    await refused(items.read({ sort: 'name', after: next, offset: 2 }), 'invalid_query');
  });

  it('keeps a private value out of the cursor', async () => {
    const { next } = await items.read({ action: 'by_secret', limit: 1 });
    assert.doesNotMatch(Buffer.from(next, 'base64url').toString('latin1'), /secret/);
    assert.equal(new Set(await walk({ action: 'by_secret' })).size, ITEMS.length);
  });

  it('runs a named read with its arguments, sort and validations', async () => {
    assert.deepEqual(idsOf(await items.read({ action: 'ranked', limit: 2 })), [1, 4]);
    const options = { action: 'ranked', args: { least: 2 }, sort: '-id', limit: 2 };
    assert.deepEqual(idsOf(await items.read(options)), [22, 19]);
    await refused(items.read({ action: 'ranked', args: { least: 100 } }), 'invalid');
    await refused(items.read({ action: 'ranked', args: { lest: 1 } }), 'no_such_input');
  });

  it('gives exactly one record for a read with get', async () => {
    await refused(items.read({ action: 'only', args: { name: 'nobody' } }), 'not_found');
    await refused(items.read({ action: 'only', args: { name: 'a' } }), 'not_unique');
  });

  it('selects fields, and always the key', async () => {
    assert.deepEqual(await items.get(1, { select: 'name', load: 'shout' }), {
      id: 1,
      name: 'b',
      shout: 'B',
    });
  });

  it('names the mistake in a query', async () => {
    const mistakes = [
      [{ sort: 'nmae' }, /no field "nmae"/, 'did you mean "name"?'],
      [{ filter: 'rnak > 1' }, /no field "rnak"/, 'did you mean "rank"?'],
      [{ include: 'shlef' }, /no field "shlef"/, 'did you mean "shelf"?'],
      [
        { filter: 'rank > param.least', params: { lest: 1 } },
        /param.least/,
        'did you mean "lest"?',
      ],
      [{ sort: 'notes' }, /cannot be sorted by/],
      [{ include: 'name' }, /not a relationship/],
    ];
    for (const [options, message, hint] of mistakes) {
      const { errors } = await refused(items.read(options), 'invalid_query');
      assert.match(errors[0].message, message);
      if (hint) assert.equal(errors[0].hint, hint);
    }
  });

  it('knows nothing of a private field', async () => {
    assert.equal('secret' in (await items.get(1)), false);
    for (const options of [{ sort: 'secret' }, { filter: "secret == 'x'" }, { select: 'secret' }]) {
      assert.match(
        (await refused(items.read(options), 'invalid_query')).message,
        /no field "secret"/,
      );
    }
  });

  it('finds nothing under a malformed id', async () => {
    for (const id of ['abc', 1.5, '9007199254740993', '']) {
      await refused(items.get(id), 'not_found');
    }
  });
});
