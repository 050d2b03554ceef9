import assert from 'node:assert/strict';
import { join } from 'node:path';
import { openFolder } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { PROJECT } from '../support/folders.js';
import { tally, times } from '../support/outcomes.js';

const ROUNDS = 5;
const RACERS = 10;

describeOnEachDatabase('upserts that race', (database) => {
  let products;

  before(async () => {
    const app = await openFolder(database, join(PROJECT, 'test/examples/shop'));
    products = app.system.resource('product');
  });

  const rowsOf = (prefix, stock) =>
    times(20, (index) => ({ sku: `${prefix}-${index}`, name: 'n', price: 1, stock }));

  async function race(prefix, write, count = RACERS) {
    for (let round = 0; round < ROUNDS; round++) {
      const racers = times(count, (racer) => write(rowsOf(`${prefix}${round}`, racer), racer));
      assert.deepEqual(await tally(racers), { ok: count });
    }
    const filter = `starts_with(sku, '${prefix}')`;
    assert.equal((await products.read({ filter, count: true })).total, ROUNDS * 20);
  }

  it('all succeed one by one', () =>
    race('single', async (rows) => {
      for (const row of rows) await products.create(row, { action: 'restock' });
    }));

  it('all succeed in bulk', () =>
    race('bulk', (rows) => products.createMany(rows, { action: 'restock' })));

  it('all succeed in bulk, a few in opposite orders', () =>
    race(
      'crossed',
      (rows, racer) =>
        products.createMany(racer % 2 ? rows.toReversed() : rows, { action: 'restock' }),
      3,
    ));
});
