import assert from 'node:assert/strict';
import { openFolder } from '../support/apps.js';
import { eventually, startAshlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { ended, note, notesOf, reactorFiles, setEnv } from '../support/reactors.js';

/** Does to its own process what the environment says, between two actions. */
const FATE = `export default () => void (process.env.TEST_FATE && process.kill(process.pid, process.env.TEST_FATE));`;

const REACTORS = {
  fated: `
    steps:
      a: { ${note('a')} }
      fate: { run: ./fate.js, wait_for: a }
      b: { ${note('b')}, wait_for: fate }`,
};

export function meetSignals(database) {
  let folder, url, app;
  before(async () => {
    setEnv('ASHLAR_LEASE', '400ms');
    folder = tempFolder(reactorFiles(REACTORS, { 'fate.js': FATE }));
    url = await database.create();
    app = await openFolder(database, folder, { database: url, worker: false });
  });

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
    await eventually(async () => (await app.runs.get(left.id)).status === 'succeeded');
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
}
