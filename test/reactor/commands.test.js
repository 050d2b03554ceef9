import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openFolder } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { ended, note, notesOf, reactorFiles } from '../support/reactors.js';

const [database] = databases;

const REACTORS = {
  job: `
    inputs: { mode: string }
    policies: [{ authorize_if: actor != null }]
    steps:
      row: { ${note('row')}, undo: { action: note.destroy, id: =result.row.id } }
      bad: { fail: no luck, wait_for: row, when: input.mode == 'fail' }
      pause: { run: ./steps.js#stop, wait_for: row, when: input.mode == 'halt' }
      answer: { await: go, wait_for: row, when: input.mode == 'await' }
    return: =result.answer`,
};

const LIST_MODULES = `import { createRequire } from 'node:module';
process.on('exit', () => console.error(Object.keys(createRequire(import.meta.url).cache).join()));`;

describe('the commands for reactors', () => {
  let folder, url, app;
  before(async () => {
    [folder, url] = [tempFolder(reactorFiles(REACTORS)), await database.create()];
    app = await openFolder(database, folder, { database: url, worker: false });
  });
  const call = (args, options) => ashlar([...args, '--app', folder, '--database', url], options);
  const runs = (...args) => call(['runs', ...args]);
  const start = (mode, id = 'starter') => app.as({ id }).run('job', { mode });

  it('name the step, line, attempt and undos of a failure, and load no BullMQ unasked', async () => {
    const probe = join(tempFolder({ 'probe.mjs': LIST_MODULES }), 'probe.mjs');
    const env = { NODE_OPTIONS: `--import=${probe}` };
    const { status, stdout, stderr } = await call(['run', 'job', '--input', '{"mode":"fail"}'], {
      env,
    });
    assert.deepEqual([status, JSON.parse(stdout).status], [1, 'failed']);
    assert.match(
      stderr,
      /^reactors.yaml:8: bad failed on attempt 1 \(step_failed\): no luck\nundone: row$/m,
    );
    assert.deepEqual([/knex/.test(stderr), /bullmq|ioredis/.test(stderr)], [true, false]);
  });

  it('signal, resume and cancel runs, and work on them to their end', async () => {
    const [asking, halted, unwanted] = await Promise.all(
      ['await', 'halt', 'await'].map((mode) => start(mode)),
    );
    const [signalled, resumed, cancelled] = await Promise.all([
      runs('signal', asking.id, 'go', '--input', '{"by":7}'),
      runs('resume', halted.id),
      runs('cancel', unwanted.id, '--format', 'json', '--actor', '{"id":"starter"}'),
    ]);
    assert.deepEqual([signalled.status, resumed.status, cancelled.status], [0, 0, 0]);
    assert.ok(signalled.stdout.startsWith(`job ${asking.id}: succeeded\nresult: {"by":7}\n`));
    ended(JSON.parse(resumed.stdout), 'succeeded');
    ended(JSON.parse(cancelled.stdout), 'cancelled');
    assert.deepEqual(await notesOf(app, unwanted), []);
  });

  it('list and steer only what the actor may', async () => {
    const [mine] = [await start('halt', 'me'), await start('fail', 'me'), await start('halt')];
    const asMe = ['--actor', '{"id":"me"}'];
    const [listed, resumed] = await Promise.all([
      runs('list', '--status', 'halted', ...asMe),
      runs('resume', mine.id, ...asMe),
    ]);
    assert.match(
      listed.stdout,
      new RegExp(`^id +reactor +status +started\n${mine.id} +job +halted +\\S+\n$`),
    );
    assert.deepEqual(
      [resumed.status, resumed.stderr],
      [1, 'error (forbidden): You may not resume this run.\n'],
    );
  });

  it('prune only the runs that ended for good, long enough ago, with their journals', async () => {
    const [old, recent, unfinished] = [await start(), await start(), await start('await')];
    await database.query(
      url,
      `update _ashlar_runs set updated_at = 0 where id in ('${old.id}', '${unfinished.id}')`,
    );
    assert.equal((await runs('prune', '--older-than', '30d')).stdout, 'Deleted 1 run.\n');
    const ids = [old, recent, unfinished].map(({ id }) => id);
    for (const source of ['id from _ashlar_runs', 'run_id as id from _ashlar_journal']) {
      const kept = (await database.query(url, `select ${source}`)).map(({ id }) => id);
      assert.deepEqual(
        ids.map((id) => kept.includes(id)),
        [false, true, true],
      );
    }
  });

  it('draw a reactor into a file', async () => {
    const output = join(tempFolder(), 'job.mmd');
    await ashlar(['diagram', 'job', '--describe', '--output', output, '--app', folder]);
    assert.equal(readFileSync(output, 'utf8'), app.diagram('job', { describe: true }));
  });
});
