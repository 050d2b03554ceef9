import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { openFolder } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { captureLog } from '../support/log.js';
import { times } from '../support/outcomes.js';
import { addTrace, note, notesOf, reactorFiles, setEnv, traceOf } from '../support/reactors.js';

const REACTORS = {
  holding: `
    steps:
      both:
        transaction: true
        steps:
          row: { ${note('inside')} }
          begin: { run: ./steps.js#say, arguments: { text: begun } }
          hold: { run: ./steps.js#say, arguments: { text: ended, after: go on } }`,
  bystander: `
    steps:
      early: { run: ./steps.js#say, arguments: { text: early } }
      beside: { run: ./steps.js#write, arguments: { text: beside, after: go on }, wait_for: early }
      row: { ${note('last')}, wait_for: beside }`,
};

/**
 * Two workers have runs whose transactions hold every connection for `holdMs`, and each has another
 * run that needs a connection meanwhile. No run may be interrupted, taken over or repeated.
 */
export async function outlastLongTransactions(database, { count, pool, lease, holdMs }) {
  setEnv('ASHLAR_LEASE', lease);
  const log = captureLog();
  const app = '{ kind: app, name: slow, limits: { query_timeout: 500ms } }';
  const folder = tempFolder(reactorFiles(REACTORS, { 'app.yaml': app }));
  const options = { database: await database.create(), pool, logLevel: 'warn' };
  const starter = await openFolder(database, folder, { ...options, worker: false });
  const workers = [];
  const bystanders = [];
  while (workers.length < 2) {
    workers.push(await openFolder(database, folder, options));
    const run = await workers.at(-1).system.run('bystander', {}, { detach: true });
    await eventually(() => traceOf(run).includes('early'));
    bystanders.push(run);
  }
  const holders = await starter.system.transaction((tx) =>
    Promise.all(times(count, () => tx.run('holding', {}, { detach: true }))),
  );
  const open = () => holders.filter((run) => traceOf(run).length > 0).length;
  await eventually(() => open() >= (database.name === 'sqlite' ? 1 : pool));

  for (const run of bystanders) addTrace(run, 'go on');
  await sleep(holdMs);
  for (const run of holders) addTrace(run, 'go on');
  await eventually(
    async () => (await starter.runs.list({ status: 'succeeded' })).length === count + 2,
  );

  const marksOf = (run) => traceOf(run).filter((mark) => mark !== 'go on');
  for (const run of holders) assert.deepEqual(marksOf(run), ['begun', 'ended']);
  for (const run of bystanders) {
    assert.deepEqual(marksOf(run), ['early']);
    assert.deepEqual(await notesOf(starter, run), ['beside', 'last']);
  }
  const messages = new Set(log.map(({ msg }) => msg));
  const waited = messages.delete('a run keeps waiting for the database');
  // A worker whose pool is full rightly takes no more runs.
  messages.delete('cannot look for runs; trying again');
  assert.deepEqual([...messages], []);
  return { waited };
}
