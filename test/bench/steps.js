// What a step costs in reactors of 10 to 10,000, and what waiting runs cost the others.
//   npm run bench -- steps [--steps 10000] [--waiting 100000] [--database postgres|mariadb|sqlite]
import assert from 'node:assert/strict';
import { parseArgs } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { openApp } from '../support/apps.js';
import { cleanUpTo } from '../support/cleanup.js';
import { databases } from '../support/databases.js';
import { times } from '../support/outcomes.js';
import { EFFECT, insertion, reactorOf } from './durable/chain.js';
import { measureRate } from './durable/rate.js';

const FEWEST_STEPS_MEASURED = 2000;
const LOAD = { inFlight: 16, warmUpMs: 2000, measuredMs: 3000 };

const action = (step) => insertion(step, 'x'.repeat(40));
const SHAPES = {
  'actions in a chain': [action],
  'actions side by side': [action, { wide: true }],
  'values in a chain': [(step) => ({ collect: step === 1 ? 0 : `=result.s${step - 1} + 1` })],
};

const { values: flags } = parseArgs({
  options: {
    steps: { type: 'string', default: '10000' },
    waiting: { type: 'string', default: '100000' },
    database: { type: 'string', default: 'postgres' },
  },
});
const SIZES = [10, 100, 1000, 10_000].filter((size) => size <= Number(flags.steps));
const database = databases.find(({ name }) => name === flags.database);
assert.ok(database, `There is no database "${flags.database}" to measure on.`);
delete process.env.REDIS_URL;
setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

async function openWith(reactors) {
  const files = Object.fromEntries(
    [EFFECT, ...reactors].map((each) => [`${each.name}.json`, each]),
  );
  const app = await openApp(database, files, { pool: LOAD.inFlight });
  const session = app.as({ id: 'bench' });
  return async (name, status = 'succeeded') => {
    const run = await session.run(name);
    assert.equal(run.status, status, JSON.stringify(run.errors));
  };
}

/** One run at a time. */
async function microsecondsPerStep(stepAt, options) {
  const run = await openWith(SIZES.map((size) => reactorOf(`of_${size}`, size, stepAt, options)));
  for (let round = 0; round < 200; round++) await run('of_10');
  const row = {};
  for (const size of SIZES) {
    const steps = Math.max(size, FEWEST_STEPS_MEASURED);
    const [started, cpu] = [performance.now(), process.cpuUsage()];
    for (let done = 0; done < steps; done += size) await run(`of_${size}`);
    const { user, system } = process.cpuUsage(cpu);
    const totals = [(performance.now() - started) * 1000, user + system];
    row[`${size} steps`] = totals.map((total) => Math.round(total / steps)).join(' / ');
  }
  await cleanUpTo(0);
  return row;
}

async function costOfWaiting(count) {
  const run = await openWith([
    reactorOf('five', 5, action),
    reactorOf('awaiting', 1, () => ({ await: 'approval' })),
    reactorOf('sleeping', 1, () => ({ sleep: '3d' })),
  ]);
  async function measure() {
    const { rate, cpuMs } = await measureRate(() => run('five'), LOAD);
    collectGarbage();
    const heap = Number((process.memoryUsage().heapUsed / 2 ** 20).toFixed(1));
    return {
      'runs/s of five actions': Math.round(rate),
      "Node's CPU ms/run": Number(cpuMs.toFixed(2)),
      'heap MB': heap,
    };
  }
  await measure(); // Warms up.
  const before = await measure();
  let started = 0;
  async function lane() {
    while (started < count) await run(started++ % 2 ? 'awaiting' : 'sleeping', 'waiting');
  }
  await Promise.all(times(LOAD.inFlight, lane));
  const table = { 'none waiting': before, [`${count} waiting`]: await measure() };
  await cleanUpTo(0);
  return table;
}

try {
  // First, while no large model is in the heap.
  console.log(`Runs that sleep or await a signal, on ${database.name}. Goal: no change.`);
  console.table(await costOfWaiting(Number(flags.waiting)));
  const table = {};
  for (const [name, shape] of Object.entries(SHAPES))
    table[name] = await microsecondsPerStep(...shape);
  console.log(
    `Microseconds for each step of a durable run, by the clock / of Node's CPU. Goal: no growth along a row.`,
  );
  console.table(table);
} finally {
  await cleanUpTo(0);
}
