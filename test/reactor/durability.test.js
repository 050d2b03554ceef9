import assert from 'node:assert/strict';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { openFolder } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { startProxy } from '../support/proxy.js';
import {
  addTrace,
  ended,
  manifestsOf,
  note,
  notesOf,
  openReactors,
  reactorFiles,
  setEnv,
  traceOf,
} from '../support/reactors.js';

/** Holds up the first worker that is about to take the step b, until the test lets it go on. */
const STALL = `
export default {
  async stepStart({ step, runId }) {
    if (step !== 'b' || globalThis.reactorTraces.has(runId)) return;
    globalThis.reactorTraces.set(runId, []);
    while (!globalThis.reactorTraces.get(runId).includes('go on')) await new Promise((done) => setTimeout(done, 5));
  },
};`;

const REACTORS = {
  stalling: `
    middleware: ./stall.js
    steps:
      a: { ${note('a')} }
      b: { ${note('b')}, wait_for: a }`,
  crowded: `
    steps:
      all:
        transaction: true
        steps:
          open: { run: ./steps.js#say, arguments: { text: open } }
          hold: { run: ./steps.js#say, arguments: { text: held, after: refused } }
          row: { ${note('inside')} }
      saves: { run: ./steps.js#say, arguments: { text: saves, after: open } }
      writes: { run: ./steps.js#write, arguments: { text: beside, after: saves } }`,
  long: `
    steps:
      each: { map: [a, b, c, d, e, f], concurrency: 2, batch_size: 4, steps: { row: { ${note('=element.each')} } } }`,
  wide: `
    steps:
      each: { map: [${[...Array(20).keys()]}], concurrency: 20, steps: { row: { ${note('row')} } } }`,
  slow: `
    steps: { all: { transaction: true, steps: { work: { run: ./steps.js#slow } } } }`,
  part: `
    steps: { row: { ${note('old part')} } }`,
  edited: `
    steps:
      go: { await: go }
      row: { ${note('old')}, wait_for: go }
      part: { compose: part, wait_for: row }`,
};

describeOnEachDatabase('a durable run', (database) => {
  let folder, url, app;
  before(async () => {
    folder = tempFolder(reactorFiles(REACTORS, { 'stall.js': STALL }));
    url = await database.create();
    app = await openFolder(database, folder, { database: url, worker: false });
  });

  const succeeds = (id) => eventually(async () => (await app.runs.get(id)).status === 'succeeded');

  it('takes no action from a worker that has lost its lease', async () => {
    const late = await openFolder(database, folder, { database: url, worker: false });
    const [stops, key] = [[], 'stalled'];
    late.on('step:stop', ({ step, outcome }) => stops.push(`${step} ${outcome}`));
    const stalled = late.system.run('stalling', {}, { key });
    const run = await eventually(async () => {
      const [found] = await app.runs.list({ reactor: 'stalling' });
      return found?.steps.some(({ name }) => name === 'b') && found;
    });
    await database.query(
      url,
      `update _ashlar_runs set lease = 'lost', due_at = 0 where reactor = 'stalling'`,
    );
    ended(await app.system.run('stalling', {}, { key }), 'succeeded');
    addTrace(run, 'go on');
    ended(await stalled, 'succeeded');
    assert.deepEqual(
      [stops, await notesOf(app, run)],
      [
        ['a succeeded', 'b waiting'],
        ['a', 'b'],
      ],
    );
  });

  it('ends as it began, though its reactors are edited or removed while it waits', async () => {
    const own = tempFolder(reactorFiles(REACTORS, { 'stall.js': STALL }));
    const changing = await openFolder(database, own, { database: url, worker: false });
    const runs = [await changing.system.run('edited'), await changing.system.run('edited')];
    for (const [run, reactors] of [
      [runs[0], manifestsOf(REACTORS).replaceAll('old', 'new')],
      [runs[1], manifestsOf({ long: REACTORS.long })],
    ]) {
      writeFiles(own, { 'reactors.yaml': reactors });
      await changing.reload();
      ended(await changing.runs.signal(run.id, 'go'), 'succeeded');
      assert.deepEqual(await notesOf(app, run), ['old', 'old part']);
    }
  });

  it('is left between two steps by an app that closes, for the next to go on with', async () => {
    const leaving = await openFolder(database, folder, { database: url, worker: false });
    let closed;
    leaving.on('step:start', ({ step }) => step === 'each[1].row' && (closed = leaving.close()));
    const left = ended(await leaving.system.run('long'), 'running');
    await closed;
    assert.deepEqual((await notesOf(app, left)).sort(), ['a', 'b']);
    await openFolder(database, folder, { database: url });
    await succeeds(left.id);
    assert.deepEqual((await notesOf(app, left)).sort(), [...'abcdef']);
  });

  it('queues the actions of a wide run by itself, and not in the pool', async () => {
    const runtime = await openRuntime(folder, { database: url, pool: 2, logLevel: 'silent' });
    onCleanup(() => runtime.close());
    let most = 0;
    runtime.db.onStatement(() => (most = Math.max(most, runtime.db.stats().waiting)));
    const run = await runtime.sessionAs({ actor: null, system: true }).run('wide');
    assert.equal((await notesOf(app, ended(run, 'succeeded'))).length, 20);
    assert.ok(most < 10, `${most} waited for a connection`);
  });

  it('does not wait for a connection that its own slow transaction holds', async () => {
    const runtime = await openRuntime(folder, { database: url, pool: 1, logLevel: 'silent' });
    onCleanup(() => runtime.close());
    const { durable } = runtime.engine;
    const { write } = Object.getPrototypeOf(durable);
    const writes = [];
    durable.write = (...args) => (
      writes.push(args[2] ? 'within' : 'apart'),
      write.apply(durable, args)
    );
    ended(await runtime.sessionAs({ actor: null, system: true }).run('slow'), 'succeeded');
    assert.equal(writes[0], 'within');
  });

  if (database.name === 'sqlite') {
    it('does not start over because its own transaction keeps its other steps waiting', async () => {
      const more = { 'app.yaml': '{ kind: app, name: crowded, limits: { query_timeout: 300ms } }' };
      const own = await openReactors(database, { crowded: REACTORS.crowded }, more);
      const run = ended(await own.system.run('crowded'), 'succeeded');
      assert.deepEqual(traceOf(run), ['open', 'saves', 'refused', 'held']);
      assert.deepEqual(await notesOf(own, run), ['inside', 'beside']);
    });
    return;
  }

  it('outlasts an outage, lost answers to commits, and a second outage while it recovers', async () => {
    setEnv('ASHLAR_LEASE', '400ms');
    const proxy = await startProxy(url);
    const distant = await openFolder(database, folder, { database: proxy.url, pool: 2 });
    let commits = 0;
    proxy.watch((chunk) => {
      if (!/commit(?!ted)/i.test(chunk.toString('latin1')) || ![2, 3, 5].includes(++commits))
        return;
      queueMicrotask(() => proxy.goDown());
      setTimeout(() => proxy.restore(), 100);
    });
    const run = ended(await distant.system.run('long'), 'succeeded');
    assert.ok(commits >= 5);
    assert.deepEqual((await notesOf(app, run)).sort(), [...'abcdef']);
  });
});
