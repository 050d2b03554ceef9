import assert from 'node:assert/strict';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { openFolder } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually, startAshlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { startProxy } from '../support/proxy.js';
import { ended, manifestsOf, note, notesOf, reactorFiles, setEnv } from '../support/reactors.js';

/** Does to its own process what the environment says, between two actions. */
const FATE = `export default () => void (process.env.TEST_FATE && process.kill(process.pid, process.env.TEST_FATE));`;

const REACTORS = {
  fated: `
    steps:
      a: { ${note('a')} }
      fate: { run: ./fate.js, wait_for: a }
      b: { ${note('b')}, wait_for: fate }`,
  long: `
    steps:
      each: { map: [a, b, c, d, e, f], concurrency: 2, batch_size: 4, steps: { row: { ${note('=element.each')} } } }`,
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
    setEnv('ASHLAR_LEASE', '400ms');
    folder = tempFolder(reactorFiles(REACTORS, { 'fate.js': FATE }));
    url = await database.create();
    app = await openFolder(database, folder, { database: url, worker: false });
  });

  const succeeds = (id) => eventually(async () => (await app.runs.get(id)).status === 'succeeded');
  const meet = (fate) =>
    startAshlar(['run', 'fated', '--key', fate, '--app', folder, '--database', url], {
      env: { TEST_FATE: fate },
    });

  it('goes on after kill -9, and does each action once', async () => {
    const doomed = meet('SIGKILL');
    await doomed.ended;
    const [left] = await app.runs.list({ reactor: 'fated' });
    assert.deepEqual([left.status, await notesOf(app, left)], ['running', ['a']]);
    await openFolder(database, folder, { database: url });
    await succeeds(left.id);
    assert.deepEqual(await notesOf(app, left), ['a', 'b']);
  });

  it('cannot be committed to by a paused worker that has lost its lease', async () => {
    const before = (await app.runs.list({ reactor: 'fated' })).length;
    const paused = meet('SIGSTOP');
    await eventually(async () => {
      const runs = await app.runs.list({ reactor: 'fated' });
      return runs.length > before && (await notesOf(app, runs[0])).length > 0;
    });
    const run = ended(await app.system.run('fated', {}, { key: 'SIGSTOP' }), 'succeeded');
    await eventually(() => paused.child.exitCode !== null || !paused.child.kill('SIGCONT'));
    assert.equal(await paused.ended, 0, paused.stderr);
    assert.deepEqual(await notesOf(app, run), ['a', 'b']);
  });

  it('ends as it began, though its reactors are edited or removed while it waits', async () => {
    const own = tempFolder(reactorFiles(REACTORS, { 'fate.js': FATE }));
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

  if (database.name === 'sqlite') return;

  it('outlasts an outage, lost answers to commits, and a second outage while it recovers', async () => {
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
