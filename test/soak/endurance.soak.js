import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { assertShippedOnce, depot, depotFolder, startReplica, stop } from '../faults/depot.js';
import { Traffic } from '../faults/traffic.js';
import { databases } from '../support/databases.js';
import { writeFiles } from '../support/folders.js';

const SECONDS = Number(process.env.SOAK_SECONDS ?? 600);
const RELOAD_SECONDS = 5;
const POOL = 5;
const KINDS = ['read', 'search', 'graphql', 'write', 'write', 'ship'];

async function connectionsTo(database, url) {
  const text = {
    postgres: `select pid from pg_stat_activity where datname = current_database() and application_name = 'ashlar'`,
    mariadb: `select id from information_schema.processlist where db = database() and id <> connection_id()`,
  }[database.name];
  return text && (await database.query(url, text)).length;
}

/** Reloads that change no table, that migrate and that fail take turns. */
function manifestsAt(round) {
  if (round % 4 === 3) return { 'depot.json': '[{' };
  const added = { [`extra_${Math.floor(round / 4) % 3}`]: 'integer' };
  return depot({ description: `Round ${round}.`, added });
}

async function endure(database) {
  const [folder, url] = [depotFolder(), await database.create()];
  const server = await startReplica(folder, url, ['--migrate', '--pool', String(POOL)]);
  const traffic = new Traffic(() => server.url, KINDS, { pauseMs: 200 });
  const samples = [];
  for (let round = 0; round * RELOAD_SECONDS < SECONDS; round++) {
    writeFiles(folder, manifestsAt(round));
    server.child.kill('SIGHUP');
    await sleep(RELOAD_SECONDS * 1000);
    samples.push({ ...(await server.memory()), connections: await connectionsTo(database, url) });
  }
  await traffic.stop();

  const quarters = [0, 1, 2, 3].map((at) =>
    samples.slice((at * samples.length) / 4, ((at + 1) * samples.length) / 4),
  );
  const most = (key) => quarters.map((part) => Math.max(...part.map((each) => each[key] ?? 0)));
  const [held, rss, connections] = ['held', 'rss', 'connections'].map(most);
  console.log(
    `${database.name}: ${traffic.outcomes.length} requests, ${samples.length} reloads; by quarter,`,
    `held ${held} MB, resident ${rss} MB, connections ${connections}`,
  );
  assert.deepEqual(traffic.failures, []);
  // The first quarter warms up.
  assert.ok(held[3] <= held[1] + 4, `the memory held grew: ${held}`);
  assert.ok(Math.max(...connections) <= POOL + 1, `connections: ${connections}`);
  await traffic.assertStored(database, url);
  await assertShippedOnce(database, url, traffic.parcels);
  await stop(server);
}

describe(`${SECONDS} seconds of mixed load with reloads`, function () {
  this.timeout((SECONDS * 2 + 120) * 1000);

  it('fail no request, and leave memory and connections flat', async () => {
    const outcomes = await Promise.allSettled(databases.map(endure));
    for (const { reason } of outcomes) assert.ifError(reason);
  });
});
