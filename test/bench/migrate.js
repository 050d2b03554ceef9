// Migrates a large table while a server answers steady reads and writes of it.
// Usage: node test/bench/migrate.js [--rows 1000000] [--only backfill] [--quick]
// --quick leaves out the runs on a tenth of the rows, which show whether memory stays flat.
// TEST_DATABASES=postgres narrows it to one database.
import assert from 'node:assert/strict';
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { manifestsOf, numbered } from '../data/migrate/changing-app.js';
import { cleanUpTo, onCleanup } from '../support/cleanup.js';
import { ASHLAR } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';

const { values: flags } = parseArgs({
  options: {
    rows: { type: 'string', default: '1000000' },
    only: { type: 'string', default: '' },
    quick: { type: 'boolean' },
  },
});
const ROWS = Number(flags.rows);
assert.ok(Number.isInteger(ROWS) && ROWS >= 100, '--rows takes a whole number of at least 100');
/** Each client pauses this long between its requests. */
const PAUSE_MS = 20;

const ATTRIBUTES = {
  name: { type: 'string', required: true },
  code: { type: 'string', required: true },
  grams: { type: 'integer', required: true },
};

/**
 * `ashlar migrate` runs an addition beside the server. A conversion leaves the old manifests unable
 * to serve, so there the server itself reloads. `wrong` finds a row that did not get its value.
 */
const CASES = {
  index: { attributes: { name: { ...ATTRIBUTES.name, index: true } } },
  backfill: {
    attributes: { label: { type: 'string', backfill: "=concat(name, '-', code)" } },
    byHand: "update item set label = concat(name, '-', code)",
    wrong: (rows) => `label is null and id <= ${rows}`,
  },
  'conversion in SQL': {
    attributes: {
      grams: { type: 'decimal', scale: 3, required: true, convert: '=old.grams * 0.001' },
    },
    reloads: true,
    wrong: () => 'grams <> 5 and grams <> 5000',
  },
  'conversion by Ashlar': {
    attributes: { code: { type: 'integer', required: true } },
    reloads: true,
    wrong: (rows) => `code <> id and code <> 7 and id <= ${rows}`,
  },
};

const manifests = (changed) => manifestsOf({ item: numbered({ ...ATTRIBUTES, ...changed }) });

async function fill(database, url, rows) {
  const digits = `(${[...'0123456789'].map((digit) => `select ${digit} as d`).join(' union all ')})`;
  const places = Array.from({ length: String(rows - 1).length }, (_, place) => place);
  const number = places.map((place) => `p${place}.d * ${10 ** place}`).join(' + ');
  const from = places.map((place) => `${digits} p${place}`).join(', ');
  await database.query(
    url,
    `insert into item (name, code, grams)
     select concat('Item ', n), concat(n), 5000 from (select ${number} + 1 as n from ${from}) numbers
     where n <= ${rows} order by n`,
  );
  await database.query(
    url,
    database.name === 'postgres' ? 'vacuum analyze item' : 'analyze table item',
  );
}

/** Two clients read, one updates and one creates. What they send suits both versions of the app. */
function startLoad(origin, rows) {
  const anyId = () => String(1 + Math.floor(Math.random() * rows));
  const write = (method, path, data) =>
    fetch(`${origin}/api/items${path}`, {
      method,
      headers: { 'content-type': 'application/vnd.api+json' },
      body: JSON.stringify({ data: { type: 'items', ...data } }),
    });
  const attributes = { name: 'Written', code: '7', grams: 5000 };
  const clients = [
    () => fetch(`${origin}/api/items/${anyId()}`),
    () => fetch(`${origin}/api/items?page[limit]=20`),
    (id = anyId()) => write('PATCH', `/${id}`, { id, attributes }),
    () => write('POST', '', { attributes }),
  ];
  const tally = { requests: 0, failed: 0, worstMs: 0 };
  let stopped = false;
  const loops = clients.map(async (send) => {
    while (!stopped) {
      const start = performance.now();
      const response = await send();
      const body = await response.text();
      tally.requests++;
      tally.worstMs = Math.max(tally.worstMs, performance.now() - start);
      if (!response.ok && tally.failed++ === 0) console.error(`The first failure: ${body}`);
      await sleep(PAUSE_MS);
    }
  });
  return async () => {
    stopped = true;
    await Promise.all(loops);
    return tally;
  };
}

async function runMigrate(folder, url) {
  const usage = new URL('transfer/usage.js', import.meta.url).href;
  const args = ['--import', usage, ASHLAR, 'migrate', '--app', folder, '--database', url];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'pipe', 'pipe'] });
  const [errors, cost, [status]] = await Promise.all([
    text(child.stdio[2]),
    text(child.stdio[3]),
    once(child, 'close'),
  ]);
  assert.equal(status, 0, errors);
  return JSON.parse(cost);
}

async function nextMessage(child) {
  const died = once(child, 'exit').then(() => [undefined]);
  const [message] = await Promise.race([once(child, 'message'), died]);
  return message ?? assert.fail('The server ended.');
}

/** Does the work on a new table of that many rows, under load. */
async function measure(database, rows, work) {
  try {
    const url = await database.create();
    const folder = tempFolder(manifests());
    const server = fork(new URL('migrate/server.js', import.meta.url), [folder, url]);
    const ended = once(server, 'exit');
    onCleanup(() => server.kill() && ended);
    const { url: origin } = await nextMessage(server);
    await fill(database, url, rows);
    const stop = startLoad(origin, rows);
    await sleep(1000);
    const result = await work({ url, folder, server }).catch(async (error) => {
      await stop();
      throw error;
    });
    await sleep(500);
    const tally = await stop();
    await result.verify?.();
    return { ...result, ...tally };
  } finally {
    await cleanUpTo(0);
  }
}

async function timed(work) {
  const start = performance.now();
  const { megabytes } = await work();
  return { megabytes, seconds: (performance.now() - start) / 1000 };
}

function migrate(database, rows, { attributes, reloads, wrong }) {
  return measure(database, rows, async ({ url, folder, server }) => {
    writeFiles(folder, manifests(attributes));
    const reload = () => server.send('reload') && nextMessage(server);
    const cost = await timed(reloads ? reload : () => runMigrate(folder, url));
    const verify = async () =>
      assert.deepEqual(
        await database.query(url, `select id from item where ${wrong(rows)} limit 5`),
        [],
      );
    return { ...cost, verify: wrong && verify };
  });
}

function updateByHand(database, statement) {
  return measure(database, ROWS, async ({ url }) => {
    await database.query(url, 'alter table item add column label varchar(255)');
    return timed(() => database.query(url, statement));
  });
}

function printRow(title, ...cells) {
  console.log(title.padEnd(32), ...cells.map((cell) => String(cell).padStart(12)));
}

function printResult(title, { seconds, requests, failed, worstMs }, ...more) {
  printRow(title, `${seconds.toFixed(1)} s`, requests, failed, `${worstMs.toFixed(0)} ms`, ...more);
}

printRow(`${ROWS} rows`, 'took', 'requests', 'failed', 'worst wait', 'memory', 'at a tenth');
for (const database of databases.filter(({ name }) => name !== 'sqlite')) {
  for (const [name, change] of Object.entries(CASES)) {
    if (!name.includes(flags.only)) continue;
    const tenth = flags.quick ? [] : [await migrate(database, Math.round(ROWS / 10), change)];
    const full = await migrate(database, ROWS, change);
    const memory = [full, ...tenth].map(({ megabytes }) => `${megabytes.toFixed(0)} MB`);
    printResult(`${database.name}, ${name}`, full, ...memory);
    if (change.byHand === undefined) continue;
    const byHand = await updateByHand(database, change.byHand);
    printResult('  one UPDATE by hand', byHand);
    printRow('  the backfill’s share of its rate', (byHand.seconds / full.seconds).toFixed(2));
  }
}
console.log('Targets: no request fails, none waits over 2000 ms, and that share is at least 0.50.');
