import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { openApp, refused } from '../support/apps.js';
import { databases } from '../support/databases.js';

const sqlite = databases.find(({ name }) => name === 'sqlite');
const manifest = (timeout) => `
{ kind: app, name: long, limits: { query_timeout: ${timeout} } }
---
kind: resource
name: node
attributes:
  id: { type: integer, primary_key: true }
  label: text
relationships:
  parent: { belongs_to: node }
  children: { has_many: node }
actions: [read, create, update, destroy]
policies: open`;

const SIZE = 550;
// Each node is compared with each of its siblings, and only the last has no greater one.
const LAST_CHILD = 'parent_id == 0 and not exists(parent.children, id * 1.5 > outer.id * 1.5)';
const ENDLESS =
  'exists(parent.children, id != outer.id and exists(parent.children, id * outer.id + outer.outer.id < 0))';
const idsOf = ({ records }) => records.map(({ id }) => id);

(sqlite ? describe : describe.skip)('long work on SQLite', () => {
  let url, app, nodes;

  before(async () => {
    url = await sqlite.create();
    app = await openApp(sqlite, manifest('50s'), { database: url });
    nodes = app.system.resource('node');
    await nodes.createMany(
      Array.from({ length: SIZE }, (_, id) => ({ id, parent_id: id ? 0 : null })),
    );
  });

  /** Gives the work's result, and asserts that another read was answered before it ended. */
  async function besideReads(work) {
    let [answered, isDone] = [0, false];
    const result = work.finally(() => (isDone = true));
    result.catch(() => undefined);
    for (; !isDone; answered++) await nodes.get(0);
    assert.ok(answered > 1, `Only ${answered} reads were answered.`);
    return result;
  }

  it('a slow read lets others pass, and gives its rows', async () => {
    assert.deepEqual(idsOf(await besideReads(nodes.read({ filter: LAST_CHILD }))), [SIZE - 1]);
  });

  it('more slow reads than there are threads all end', async () => {
    const reads = [1, 2, 3, 4, 5, 6].map(() => nodes.read({ filter: LAST_CHILD }));
    assert.deepEqual((await Promise.all(reads)).flatMap(idsOf), Array(6).fill(SIZE - 1));
  });

  it('a slow read keeps its error', async () => {
    const filter = `if(${LAST_CHILD}, id, 0) * 9007199254740991 * 9007199254740991 > 0`;
    await refused(besideReads(nodes.read({ filter })), 'invalid');
  });

  it('a slow read keeps its time limit', async () => {
    const hasty = await openApp(sqlite, manifest('300ms'), { database: url });
    await refused(hasty.system.resource('node').read({ filter: ENDLESS }), 'timeout');
  });

  it('the slow filter of an updateMany lets others pass', async () => {
    const work = nodes.updateMany({ filter: LAST_CHILD }, { label: 'last' });
    assert.deepEqual(await besideReads(work), { count: 1 });
  });

  it('a slow read in a transaction sees what that has written', async () => {
    await app.system.transaction(async (tx) => {
      const inside = tx.resource('node');
      await inside.create({ id: SIZE, parent_id: 0 });
      assert.deepEqual(idsOf(await inside.read({ filter: LAST_CHILD })), [SIZE]);
      await inside.destroy(SIZE);
    });
  });

  it('a large transaction is in the file itself once it has committed', async () => {
    const label = 'x'.repeat(250_000);
    await app.system.transaction(async (tx) => {
      for (let id = -40; id < 0; id++) {
        await tx.resource('node').create({ id, label });
        // This uses up the turn of the event loop, as a large batch of records would.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 11);
        await tx.resource('node').update(id, { parent_id: id });
      }
    });
    assert.ok(statSync(url.slice('sqlite:'.length)).size > 40 * label.length);
    assert.equal((await nodes.get(-1)).label, label);
  });

  it('bulk writes let others pass', async () => {
    const count = 4000;
    const rows = Array.from({ length: count }, (_, index) => ({ id: SIZE + index }));
    const added = { filter: `id >= ${SIZE}` };
    assert.deepEqual(await besideReads(nodes.createMany(rows)), { count });
    assert.deepEqual(await besideReads(nodes.updateMany(added, { label: 'a' })), { count });
    assert.deepEqual(await besideReads(nodes.destroyMany(added)), { count });
  });
});
