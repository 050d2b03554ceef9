import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';

const MANIFESTS = `
kind: resource
name: shelf
attributes:
  id: { type: integer, primary_key: true }
relationships:
  items: { has_many: item }
aggregates:
  mean: { avg: items.count }
  mean_price: { avg: items.price }
  worth: { sum: items.price }
  first_token: { min: items.token }
  ratios: { list: items.ratio, sort: -id }
  names: { list: items.name, sort: name }
actions: [read, create]
policies: open
---
kind: resource
name: item
attributes:
  id: { type: integer, primary_key: true }
  name: { type: string, trim: false, index: true }
  count: integer
  big: bigint
  price: decimal
  ratio: float
  token: uuid
  at: datetime
relationships:
  shelf: { belongs_to: shelf }
calculations:
  minutes: round(count / 60000, 1)
  remainder: string(price % 1.5)
  rounded: round(ratio, 1)
  floored: floor(ratio)
  ratio_squared: ratio * ratio
  count_squared: count * count
  big_doubled: big * 2
  big_negated: -big
  parsed: integer(name)
  whole: integer(price)
  slug: slugify(name)
actions:
  read:
  create:
  raise:
    type: update
    changes:
      - set: { price: =price * 1.005 }
  raise_rounded:
    type: update
    changes:
      - set: { price: "=round(price * 1.005, 2)" }
policies: open
`;

const TOKEN = '0195b3c0-0000-7000-8000-00000000abcd';
const ITEMS = [
  { id: 1, shelf_id: 1, name: 'rock', count: 1, price: '0.10', ratio: 5.45, token: TOKEN },
  { id: 2, shelf_id: 1, name: 'Rock', count: 1, price: '0.10', ratio: 0.1 + 0.2 },
  { id: 3, shelf_id: 1, name: 'rock ', count: 2, price: '0.20', at: '2025-01-01T00:00:00Z' },
  { id: 4, name: 'école', count: 327000, price: '-1.50', at: '2024-12-31T23:59:59.999Z' },
  { id: 5, name: '100% a_b', price: '9999999999999999.99', big: '9223372036854775807' },
  { id: 6, name: '1000 axb', count: 2 ** 53 - 1, ratio: 1e300, big: '-9223372036854775808' },
  { id: 7, name: "what? $1 ' \\ 😀", price: '9999999999999999.98', big: '9223372036854775806' },
  { id: 8, price: '1.00' },
];
const ALL = ITEMS.map(({ id }) => id);
const range = (length) => Array.from({ length }, (_, index) => index);

describeOnEachDatabase('an expression in the database', (database) => {
  let items, shelves;

  before(async () => {
    const { system } = await openApp(database, MANIFESTS);
    [items, shelves] = [system.resource('item'), system.resource('shelf')];
    for (const id of [1, 2]) await shelves.create({ id });
    for (const item of ITEMS) await items.create(item);
  });

  async function finds(filter, expected, params) {
    const { records } = await items.read({ filter, params, select: 'id' });
    assert.deepEqual(
      records.map(({ id }) => id),
      expected,
      filter.slice(0, 200),
    );
  }

  const computed = async (id, name) => (await items.get(id, { select: name }))[name];

  it('takes wildcards, quotes and placeholders in text as plain characters', async () => {
    await finds("contains(name, '100%')", [5]);
    await finds("contains(name, 'a_b') or ends_with(name, '%') or starts_with(name, '_')", [5]);
    await finds("name == 'what? $1 \\' \\\\ 😀'", [7]);
    await finds('contains(name, param.part)', [7], { part: "? $1 ' \\" });
  });

  it('compares text exactly, but for icontains', async () => {
    await finds("name == 'rock'", [1]);
    await finds("name in ['rock', 'ecole']", [1]);
    await finds("icontains(name, 'ÉCOLE')", [4]);
    await finds("name > 'z'", [4]);
  });

  it('includes nulls under != and not in', async () => {
    await finds("name != 'rock'", ALL.slice(1));
    await finds("name not in ['rock', null]", ALL.slice(1));
    await finds('name == param.none', [], { none: null });
    await finds('name != param.none', ALL, { none: null });
  });

  it('uses every value of a list, whatever its length', async () => {
    await finds('id in []', []);
    await finds('id not in []', ALL);
    for (const length of [25, 1000]) {
      await finds(`id in [${range(length - 1).map((each) => -each)}, 8]`, [8]);
    }
    for (const length of [0, 3, 2047, 2048, 40_000]) {
      const others = range(length);
      const find = (field, id, other) =>
        finds(`${field} in param.list`, [id], {
          list: [...others.map(other), ITEMS[id - 1][field]],
        });
      await find('id', 8, (each) => -each);
      await find('name', 3, (each) => `rock ${' '.repeat(each === 0 ? 300 : 1)}${each}`);
      await find('price', 5, (each) => `${each}.001`);
      await find('big', 7, String);
      await find('ratio', 2, (each) => each + 0.3);
      await find('token', 1, (each) => `${TOKEN.slice(0, 24)}f${String(each).padStart(11, '0')}`);
    }
  });

  it('compares numbers by value, to their last digit', async () => {
    await finds('price == 9999999999999999.99', [5]);
    await finds('price > param.least', [5], { least: '9999999999999999.985' });
    await finds('big == 9223372036854775806', [7]);
    await finds('big <= -9223372036854775808', [6]);
    await finds('count < 1.5 or count == 2.000', [1, 2, 3]);
    await finds('count == param.count', [6], { count: 2 ** 53 - 1 });
    await finds(`price < ${'9'.repeat(60)} and count > -${'9'.repeat(60)}`, [1, 2, 3, 4]);
    await finds('big > price', [5, 7]);
  });

  it('casts a literal to what it meets', async () => {
    await finds("at >= '2025-01-01'", [3]);
    await finds(`token == '${TOKEN.toUpperCase()}' or token == 'nonsense'`, [1]);
    await finds('token == param.token', [], { token: 'nonsense' });
  });

  it('refuses a parameter that does not cast, without quoting it', async () => {
    for (const [filter, value] of [
      ['price > param.x', 'hunter2'],
      ['count == param.x', 2 ** 53 + 2],
      ['name == param.x', 'hunter2\0'],
      ['name == param.x', { hunter2: 1 }],
      ['at < param.x', 'hunter2'],
      ['id in param.x', [1, 'hunter2']],
    ]) {
      const error = await refused(items.read({ filter, params: { x: value } }), 'invalid_query');
      assert.match(error.message, /^param\.x must be a/);
      assert.doesNotMatch(JSON.stringify(error.errors), /hunter2/);
    }
  });

  it('rounds a float as it prints, and has no negative zero', async () => {
    assert.equal(await computed(4, 'minutes'), '5.5');
    assert.equal(await computed(1, 'rounded'), '5.5');
    assert.equal(await computed(4, 'remainder'), '0.00');
    await finds('price % 1.5 == 0', [4]);
  });

  it('averages numbers whose sum is beyond 64 bits', async () => {
    const averages = (filter) => items.aggregate({ filter, values: ['avg(big)'] });
    assert.deepEqual(await averages('big > 0'), [{ avg_big: 2 ** 63 }]);
    assert.deepEqual(await averages('id in [5, 6]'), [{ avg_big: -0.5 }]);
  });

  it('sums exactly, and averages as a double', async () => {
    const select = ['mean', 'mean_price', 'worth', 'first_token', 'ratios', 'names'];
    const { records } = await shelves.read({ select });
    assert.deepEqual(records, [
      {
        id: 1,
        mean: 1.3333333333333333,
        mean_price: 0.4 / 3,
        worth: '0.40',
        first_token: TOKEN,
        ratios: [null, 0.1 + 0.2, 5.45],
        names: ['Rock', 'rock', 'rock '],
      },
      {
        id: 2,
        mean: null,
        mean_price: null,
        worth: '0.00',
        first_token: null,
        ratios: [],
        names: [],
      },
    ]);
  });

  it('fails where a number would be wrong', async () => {
    for (const [id, name] of [
      [6, 'count_squared'],
      [6, 'ratio_squared'],
      [6, 'floored'],
      [6, 'rounded'],
      [5, 'big_doubled'],
      [6, 'big_negated'],
      [1, 'parsed'],
      [6, 'parsed'],
      [1, 'whole'],
    ]) {
      const error = await refused(computed(id, name), 'invalid');
      assert.doesNotMatch(error.message, /rock|axb/);
    }
    await refused(items.read({ filter: 'big * 2 > 0' }), 'invalid');
    assert.equal(await computed(8, 'whole'), 1);
  });

  it('computes in memory what has no SQL form, and does not filter by it', async () => {
    assert.equal(await computed(4, 'slug'), 'ecole');
    await refused(items.read({ filter: "slug == 'ecole'" }), 'invalid_query');
  });

  it('runs the deepest and the widest filter that it accepts', async () => {
    await finds(`${'lower('.repeat(120)}name${')'.repeat(120)} == 'école'`, [4]);
    await finds(`id${' + 1'.repeat(120)} == 121`, [1]);
    await finds(
      range(2000)
        .map((each) => `id == ${8 + each}`)
        .join(' or '),
      [8],
    );
  });

  it('refuses to set more places than an attribute has', async () => {
    await items.create({ id: 9, price: '1.00' });
    await refused(items.update(9, {}, { action: 'raise' }), 'invalid');
    assert.equal((await items.update(9, {}, { action: 'raise_rounded' })).price, '1.01');
  });
});
