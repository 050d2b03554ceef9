import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createServer as createTlsServer } from 'node:tls';
import { keyPrefix } from '#runtime/reactor/queue/run-queue.js';
import { openFolder, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { ashlar, eventually, startAshlar } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { times } from '../support/outcomes.js';
import { startProxy } from '../support/proxy.js';
import { notesOf, note, reactorFiles, setEnv } from '../support/reactors.js';
import { deleteKeysUnder, hasRedis, keysUnder, REDIS_URL, withRedis } from '../support/redis.js';
import { hasRedisServer, startRedis } from '../support/redis-server.js';

const REACTORS = {
  quick: `
    steps:
      one: { ${note('one')} }`,
  napping: `
    steps:
      nap: { sleep: 100ms }
      one: { ${note('one')}, wait_for: nap }`,
  hibernating: `
    steps:
      nap: { sleep: 3d }`,
  gated: `
    inputs: { gate: string }
    steps:
      one: { ${note('one')} }
      gate: { run: ./gate.js, arguments: { path: =input.gate }, wait_for: one }
      nap: { sleep: 60ms, wait_for: gate }
      two: { ${note('two')}, wait_for: nap }`,
};

const GATE = `
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

export default async function ({ path }, { runId }) {
  console.log('at the gate', runId);
  while (!existsSync(path)) await sleep(20);
}`;

const [sqlite] = databases;
const appFolder = () => tempFolder(reactorFiles(REACTORS, { 'gate.js': GATE }));

/** A new database, with an app that only starts runs and tells Redis of them. */
async function openSite(database, redisUrl = REDIS_URL) {
  const [folder, url] = [appFolder(), await database.create()];
  let prefix;
  onCleanup(() => prefix && deleteKeysUnder(prefix));
  setEnv('REDIS_URL', redisUrl);
  const open = (options) => openFolder(database, folder, { database: url, ...options });
  const app = await open({ worker: false });
  const [{ value }] = await database.query(
    url,
    "select value from _ashlar_meta where name = 'secret'",
  );
  prefix = keyPrefix(Buffer.from(value, 'hex'));
  const start = (name, input) => app.system.run(name, input, { detach: true });
  return { app, folder, url, prefix, open, start, flags: ['--app', folder, '--database', url] };
}

async function startWorker({ flags }, env, ...more) {
  const args = ['worker', ...flags, '--log-level', 'debug', ...more];
  const worker = startAshlar(args, { env: { REDIS_URL, ...env } });
  await eventually(() => worker.stderr.includes('Redis'));
  return worker;
}

const waitingIn = ({ prefix }) => withRedis((redis) => redis.llen(`${prefix}:runs:wait`));
const heldBy = ({ stdout }) => stdout.match(/at the gate/g)?.length ?? 0;

function reaches({ app }, { id }, status) {
  return eventually(async () => (await app.runs.get(id)).status === status);
}

(hasRedis ? describe : describe.skip)('workers on Redis', () => {
  // Three processes are the point here, and the crash tests cover each database.
  it('ends every run, each action once, though a worker is killed and the queue emptied', async () => {
    const site = await openSite(databases.at(-1));
    const gate = `${site.folder}/open`;
    const workers = await Promise.all(
      times(3, () => startWorker(site, { ASHLAR_LEASE: '1s' }, '--concurrency', '4')),
    );
    const runs = await Promise.all(times(40, () => site.start('gated', { gate })));
    await eventually(() => workers.every((worker) => heldBy(worker) >= 4));
    await eventually(async () => (await waitingIn(site)) > 0);

    workers[0].child.kill('SIGKILL');
    await workers[0].ended;
    assert.ok((await deleteKeysUnder(site.prefix)) > 0);
    writeFileSync(gate, '');

    for (const run of runs) {
      await reaches(site, run, 'succeeded');
      assert.deepEqual(await notesOf(site.app, run), ['one', 'two']);
    }
    for (const worker of workers.slice(1)) {
      worker.child.kill('SIGTERM');
      assert.equal(await worker.ended, 0);
    }
  });

  it('hands runs over through the queue, and again once Redis is back from an outage', async () => {
    const site = await openSite(sqlite);
    const proxy = await startProxy(REDIS_URL);
    const worker = await startWorker(site, { REDIS_URL: proxy.url });
    // The slow poll may be first to any one run.
    const isHandedOver = async () => {
      const run = await site.start('quick');
      await reaches(site, run, 'succeeded');
      return new RegExp(`${run.id}.*the queue handed over`).test(worker.stderr);
    };
    await eventually(isHandedOver);

    proxy.goDown();
    await reaches(site, await site.start('napping'), 'succeeded');
    assert.equal(worker.stderr.match(/Redis is out of reach/g).length, 1);

    proxy.restore();
    await eventually(isHandedOver);
  });

  it('starts, works and closes while Redis is silent', async () => {
    const proxy = await startProxy(REDIS_URL);
    proxy.stall();
    const site = await openSite(sqlite, proxy.url);
    const working = await site.open();
    await reaches(site, await site.start('napping'), 'succeeded');
    await Promise.all([working.close(), site.app.close()]);
    assert.deepEqual(await keysUnder(site.prefix), []);
  });

  it('keeps the queue of each database apart, with nothing in it but the ids of runs due soon', async () => {
    const [mine, other] = [await openSite(sqlite), await openSite(sqlite)];
    await other.open();
    await mine.app.system.run('hibernating');
    const input = JSON.stringify({ gate: 'private words' });
    const { stdout } = await ashlar(['run', 'gated', '--detach', '--input', input, ...mine.flags], {
      env: { REDIS_URL },
    });
    await reaches(other, await other.start('quick'), 'succeeded');

    const jobs = (await keysUnder(mine.prefix)).filter((key) => /_\d+$/.test(key));
    assert.equal(jobs.length, 1);
    const { id, dueAt, ...more } = JSON.parse(await withRedis((r) => r.hget(jobs[0], 'data')));
    assert.deepEqual([id, typeof dueAt, more], [JSON.parse(stdout).id, 'number', {}]);
    assert.equal(await waitingIn(mine), 1);
  });
});

(hasRedisServer ? describe : describe.skip)('a Redis that is set up otherwise', () => {
  it('gives one warning while it refuses commands, and only JSON in the log', async () => {
    const redis = await startRedis('--maxmemory-policy', 'allkeys-lru');
    await redis.command('acl', 'setuser', 'default', '-@scripting');
    const site = await openSite(sqlite, '');
    const worker = await startWorker(site, { REDIS_URL: redis.url });
    const connections = async () =>
      Number(/total_connections_received:(\d+)/.exec(await redis.command('info', 'stats'))[1]);
    const messages = () =>
      worker.stderr
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).msg)
        .filter((text) => /Redis/.test(text));

    await eventually(async () => (await sleep(100), (await connections()) >= 6));
    await reaches(site, await site.start('quick'), 'succeeded');
    assert.equal(messages().length, 2);
    assert.match(messages()[1], /^Redis refuses commands/);

    await redis.command('acl', 'setuser', 'default', '+@scripting', '-info');
    await eventually(async () => {
      await reaches(site, await site.start('napping'), 'succeeded');
      return messages().length === 3;
    });
    assert.equal(messages()[2], 'runs are handed out through Redis');
  });
});

describe('REDIS_URL', () => {
  it('names its host in the TLS handshake', async () => {
    let named;
    const SNICallback = (name, done) => done(new Error(`No certificate for ${(named = name)}.`));
    const server = createTlsServer({ SNICallback });
    await once(server.listen(0, 'localhost'), 'listening');
    onCleanup(() => void server.close());
    setEnv('REDIS_URL', `rediss://localhost:${server.address().port}`);
    await openFolder(sqlite, appFolder());
    assert.equal(await eventually(() => named), 'localhost');
  });

  it('is refused if it is no Redis URL, without being quoted', async () => {
    const folder = appFolder();
    for (const url of ['localhost:6379', 'http://:hunter2@127.0.0.1', 'redis://:hunter2@[']) {
      setEnv('REDIS_URL', url);
      const error = await refused(openFolder(sqlite, folder), 'invalid');
      assert.equal(error.message, 'REDIS_URL is not the URL of a Redis server.');
    }
  });
});
