// Measures what `history` costs: the rate of writes with it, as a share of the rate without it.
// Usage: node test/bench/history.js [--small]
import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { cleanUpTo } from '../support/cleanup.js';
import { databases } from '../support/databases.js';
import { serve } from '../support/http.js';

const IS_SMALL = process.argv.includes('--small');
const [UPDATES, BULK_ROWS, ROUNDS] = IS_SMALL ? [200, 600, 1] : [3000, 20_000, 3];
const CALLERS = 8;

const manifest = (name, history) => `
kind: resource
name: ${name}
history: ${history}
timestamps: true
attributes:
  id: { type: integer, primary_key: true }
  subject: string
  body: text
  priority: integer
actions: [read, create, update]
policies: open
`;

/** Gives the operations per second of `count` calls, made by several callers at once. */
async function rateOf(count, call, callers = CALLERS) {
  let next = 0;
  const start = performance.now();
  const caller = async () => {
    while (next < count) await call(next++);
  };
  await Promise.all(Array.from({ length: callers }, caller));
  return (count / (performance.now() - start)) * 1000;
}

async function measure(database) {
  const app = await openApp(
    database,
    [manifest('plain', false), manifest('kept', true)].join('---'),
  );
  const api = await serve(app);
  const rows = Array.from({ length: BULK_ROWS }, (_, id) => ({
    id,
    subject: `Ticket ${id}`,
    body: 'Some text. '.repeat(20),
  }));
  let priority = 0;
  const works = {
    createMany: async (name) =>
      BULK_ROWS * (await rateOf(1, () => app.system.resource(name).createMany(rows), 1)),
    'update, in code': (name) =>
      rateOf(UPDATES, (n) =>
        app.system.resource(name).update(n % BULK_ROWS, { priority: ++priority }),
      ),
    'update, over HTTP': (name) =>
      rateOf(UPDATES, async (n) => {
        const { status } = await api.patch(`/api/${name}s/${n % BULK_ROWS}`, {
          priority: ++priority,
        });
        assert.equal(status, 200);
      }),
    updateMany: async (name) =>
      BULK_ROWS *
      (await rateOf(
        1,
        () => app.system.resource(name).updateMany({ filter: 'true' }, { priority: ++priority }),
        1,
      )),
  };
  for (const [title, work] of Object.entries(works)) {
    const best = { plain: 0, kept: 0 };
    for (let round = 0; round < (title === 'createMany' ? 1 : ROUNDS); round++) {
      for (const name of Object.keys(best)) best[name] = Math.max(best[name], await work(name));
    }
    const rates = `${Math.round(best.plain)} records/s without history, ${Math.round(best.kept)} with it`;
    console.log(`${database.name}, ${title}: ${(best.kept / best.plain).toFixed(2)} (${rates})`);
  }
  const { total } = await app.system.resource('kept_version').read({ limit: 1, count: true });
  assert.equal(total, BULK_ROWS + ROUNDS * (2 * UPDATES + BULK_ROWS));
}

try {
  for (const database of databases) await measure(database);
} finally {
  await cleanUpTo(0);
}
