import assert from 'node:assert/strict';
import { openFolder, refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { captureLog } from '../support/log.js';
import { addTrace, ended, manifestsOf, note, notesOf } from '../support/reactors.js';
import { reactorFiles, setEnv, traceOf } from '../support/reactors.js';
import { outlastLongTransactions } from './long-transactions.js';

const CODE = `
const traces = globalThis.reactorTraces;
const hang = (runId) => (traces.set(runId, [...(traces.get(runId) ?? []), 'hanging']), new Promise(() => {}));

export const never = (_, { runId }) => hang(runId);
export const neverChanges = (change) => hang(change.get('run'));
export async function* neverYields(_, { runId }) { await hang(runId); }
export const hooks = { stepStart: ({ runId, step }) => step === 'call' && hang(runId) };
export const untilMended = (_, { runId }) => traces.get(runId)?.includes('mended') || hang(runId);`;

const JAM = `
kind: resource
name: jam
attributes: { run: uuid }
actions: { create: { changes: [{ run: ./code.js#neverChanges }] } }
policies: open`;

const after = (call, more = '') => `
    ${more}
    steps:
      row: { ${note('row')}, undo: { action: note.destroy, id: =result.row.id } }
      rows: { run: ./code.js#neverYields, wait_for: row }
      call: { ${call}, wait_for: rows }`;

const HANGING = {
  code: after('run: ./code.js#never'),
  around: after('around: ./code.js#never, steps: { inner: { collect: 1 } }'),
  iterator: after('map: =result.rows, steps: { inner: { collect: 1 } }'),
  transaction: after(
    `transaction: true, steps: { a: { ${note('a')} }, b: { run: ./code.js#never } }`,
  ),
  bulk: after('bulk: jam.create, rows: [{ run: =run.id }]'),
};

const REACTORS = {
  ...HANGING,
  hook: after('collect: 1', 'middleware: ./code.js#hooks'),
  timed: `
    timeout: 300ms
    steps: { call: { run: ./code.js#never } }`,
  deadly: after('group: true, steps: { deliver: { run: ./code.js#untilMended } }'),
  edited: `steps: { go: { await: go } }`,
};

const FILES = {
  'code.js': CODE,
  'jam.yaml': JAM,
  'app.yaml': '{ kind: app, name: stuck, limits: { query_timeout: 1s, code_timeout: off } }',
};

async function openSite(database, lease, options) {
  setEnv('ASHLAR_LEASE', lease);
  const log = captureLog();
  const [folder, url] = [tempFolder(reactorFiles(REACTORS, FILES)), await database.create()];
  const app = await openFolder(database, folder, { database: url, logLevel: 'warn', ...options });
  return {
    app,
    folder,
    url,
    query: (sql) => database.query(url, sql),
    logOf: ({ id }) => log.filter(({ run }) => run === id).map(({ msg }) => msg),
    reaches: ({ id }, status) =>
      eventually(async () => {
        const run = await app.runs.get(id);
        return run.status === status && run;
      }),
    async hanging(reactor) {
      const run = await app.system.run(reactor, {}, { detach: true });
      await eventually(() => traceOf(run).includes('hanging'));
      return run;
    },
  };
}

const [sqlite] = databases;

describe('code that never returns', () => {
  it("is abandoned a lease after its run's timeout, while /readyz tells of it", async () => {
    const { app, hanging, reaches, logOf } = await openSite(sqlite, '1500ms');
    const { url } = await app.listen({ port: 0 });
    const readiness = async () => (await fetch(`${url}/readyz`)).json();
    const run = await hanging('timed');
    await eventually(async () => (await readiness()).runs === 'step_overdue');

    const { errors } = await reaches(run, 'failed');
    assert.deepEqual(
      errors.map(({ code, step }) => `${code} ${step}`),
      ['timeout null', 'timeout call'],
    );
    assert.match(logOf(run)[0], /^The step call .* was abandoned/);
    assert.deepEqual(await readiness(), { ready: true, database: 'ok', reload: 'ok' });
  });

  it('is abandoned a lease after a cancel, wherever it stands, and the run is undone', async () => {
    const { app, hanging, logOf } = await openSite(sqlite, '200ms');
    for (const reactor of ['code', 'around', 'iterator', 'hook']) {
      const run = await app.runs.cancel((await hanging(reactor)).id);
      assert.deepEqual(await notesOf(app, run), [], reactor);
      ended(run, reactor === 'hook' ? 'cancelled' : 'failed');
      assert.match(logOf(run)[0], /was abandoned|middleware failed/);
    }
  });
});

describe('a run whose workers keep dying', () => {
  /** Leaves the run as a worker's death would, six times. The soak tests end real processes. */
  async function dieRepeatedly({ hanging, query, reaches }) {
    const run = await hanging('deadly');
    for (let deaths = 1; deaths <= 6; deaths++) {
      await eventually(() => traceOf(run).length === deaths);
      await query(`update _ashlar_runs set lease = 'dead', due_at = 0 where id = '${run.id}'`);
    }
    return reaches(run, 'halted');
  }

  it('is halted after five takeovers, and can be resumed or cancelled', async () => {
    const site = await openSite(sqlite, '150ms');
    const { app, logOf } = site;
    const outcomes = [];
    app.on('run:stop', ({ outcome }) => outcomes.push(outcome));
    const [resumed, cancelled] = await Promise.all([dieRepeatedly(site), dieRepeatedly(site)]);
    assert.deepEqual(
      resumed.errors.map(({ step }) => step),
      ['call.deliver'],
    );
    assert.match(resumed.errors[0].message, /5 times .* the step call\.deliver/);
    assert.equal(logOf(resumed).filter((line) => /its worker has gone/.test(line)).length, 6);

    await eventually(() => outcomes.filter((outcome) => outcome === 'halted').length === 2);

    addTrace(resumed, 'mended');
    assert.deepEqual(ended(await app.runs.resume(resumed.id), 'succeeded').errors, []);
    ended(await app.runs.cancel(cancelled.id), 'cancelled');
    assert.deepEqual([traceOf(cancelled).length, await notesOf(app, cancelled)], [6, []]);
  });
});

describeOnEachDatabase('a worker', (database) => {
  it('hears a cancel while hung code holds the only connection, and frees it', async () => {
    const { app, folder, url, hanging } = await openSite(database, '400ms', { pool: 1 });
    const elsewhere = await openFolder(database, folder, { database: url, worker: false });
    for (const [reactor, operator] of [
      ['transaction', elsewhere],
      ['bulk', database === sqlite ? app : elsewhere],
    ]) {
      const run = await hanging(reactor);
      ended(await operator.runs.cancel(run.id), 'failed');
      assert.deepEqual(await notesOf(app, run), []);
    }
  });

  it('keeps its leases while long transactions hold every connection', async () => {
    await outlastLongTransactions(database, { count: 4, pool: 2, lease: '1s', holdMs: 2000 });
  });

  it('stores a definition again after a restore, and sets aside a run that has none', async () => {
    const { app, folder, query, reaches } = await openSite(database, '30s');
    const orphan = await app.system.run('edited');
    await query('delete from _ashlar_definitions');
    const later = await app.system.run('edited', {}, { key: 'later' });
    assert.equal((await query('select hash from _ashlar_definitions')).length, 1);

    writeFiles(folder, {
      'reactors.yaml': manifestsOf({ edited: 'steps: { a: { collect: 1 } }' }),
    });
    await query('delete from _ashlar_definitions');
    await app.reload();
    await query(`update _ashlar_runs set due_at = 0 where id = '${orphan.id}'`);
    assert.match((await reaches(orphan, 'halted')).errors[0].message, /not in the database/);
    ended(await app.runs.cancel(orphan.id), 'cancelled');
    await refused(app.runs.signal(later.id, 'go'), 'run_state');
  });
});
