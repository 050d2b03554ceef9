import assert from 'node:assert/strict';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { openFolder } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually, startAshlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { note, reactorFiles, setEnv } from '../support/reactors.js';

const LIMIT = 2;

/** Makes this process a worker that takes that many runs at once, which `loadApp` has no option for. */
export async function workOn(database, files, concurrency) {
  const runtime = await openRuntime(tempFolder(files), { database, logLevel: 'silent' });
  onCleanup(() => runtime.close());
  await runtime.engine.startWorking(concurrency);
}

const limited = `
    concurrency: { limit: ${LIMIT} }
    steps:
      enter: { ${note('in')} }
      work: { run: ./work.js, wait_for: enter }
      leave: { ${note('out')}, wait_for: work }`;

// The worker in another process never finishes a step, so it holds a place when it is killed.
const WORK = `export default () => process.env.STICK
  ? new Promise(() => process.stderr.write('stuck\\n'))
  : new Promise((resolve) => setTimeout(resolve, 10));`;

export function outliveKill(database, count, redis) {
  it(`is never exceeded, and loses no place to a kill -9${redis ? ', with Redis' : ''}`, async () => {
    const url = await database.create();
    const folder = tempFolder(reactorFiles({ limited }, { 'work.js': WORK }));
    const app = await openFolder(database, folder, { database: url, worker: false });
    const start = () => app.system.run('limited', {}, { detach: true });
    const env = { STICK: '1', ASHLAR_LEASE: '500ms', REDIS_URL: redis };
    const doomed = startAshlar(['worker', '--app', folder, '--database', url], { env });
    await Promise.all(Array.from({ length: count / 2 }, start));
    await eventually(() => doomed.stderr.includes('stuck'));

    if (redis) setEnv('REDIS_URL', redis);
    for (let worker = 0; worker < 2; worker++)
      await openFolder(database, folder, { database: url });
    const starting = Promise.all(Array.from({ length: count / 2 }, start));
    doomed.child.kill('SIGKILL');
    await starting;
    await eventually(
      async () => (await app.runs.list({ status: 'succeeded', limit: count })).length === count,
    );

    let [inside, most] = [0, 0];
    const { records } = await app.system.resource('note').read({ sort: 'id' });
    for (const { text } of records) most = Math.max(most, (inside += text === 'in' ? 1 : -1));
    assert.deepEqual([most, records.length], [LIMIT, 2 * count]);
    const held = await database.query(
      url,
      'select id from _ashlar_runs where queue_key is not null',
    );
    assert.deepEqual([...held], []);
  });
}
