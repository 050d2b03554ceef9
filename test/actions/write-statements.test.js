import assert from 'node:assert/strict';
import { join } from 'node:path';
import { createApp } from '#runtime/app/api/create-app.js';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { onCleanup } from '../support/cleanup.js';
import { PROJECT } from '../support/folders.js';
import { times } from '../support/outcomes.js';

// What is sent does not depend on the database, and no public door shows the statements.
describe('the statements of a write', () => {
  let database, staff;

  async function verbsOf(work) {
    const verbs = [];
    const stop = database.onStatement((text) => verbs.push(text.split(' ')[0].toLowerCase()));
    await work().finally(stop);
    return verbs;
  }

  before(async () => {
    const options = { database: 'memory', logLevel: 'silent' };
    const runtime = await openRuntime(join(PROJECT, 'test/examples/shop'), options);
    const app = createApp(runtime);
    onCleanup(() => app.close());
    [database, staff] = [runtime.db, app.as({ id: 1, roles: ['staff'] })];
  });

  it('are one insert for a plain create', async () => {
    assert.deepEqual(await verbsOf(() => staff.resource('tag').create({ name: 'a' })), ['insert']);
  });

  it('hold no update if nothing changes', async () => {
    const categories = staff.resource('category');
    const { id, name } = await categories.create({ name: 'same' });
    assert.deepEqual(await verbsOf(() => categories.update(id, { name })), [
      'begin',
      'select',
      'commit',
    ]);
  });

  it('do not grow with the records in a batch', async () => {
    const products = staff.resource('product');
    async function work(size) {
      const names = times(size, (index) => `${size}-${index}`);
      const rows = names.map((sku) => ({ sku, name: sku, price: 1 }));
      await products.createMany(rows, { action: 'restock' });
      await products.updateMany({ filter: 'true' }, { price: size });
      const { id } = await products.update({ sku: names[0] }, { tags: names });
      await products.update(id, { tags: [] });
      await products.destroyMany({ filter: 'true' });
    }
    assert.deepEqual(await verbsOf(() => work(256)), await verbsOf(() => work(4)));
  });
});
