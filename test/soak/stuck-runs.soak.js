import assert from 'node:assert/strict';
import { outlastLongTransactions } from '../reactor/long-transactions.js';
import { openFolder } from '../support/apps.js';
import { eventually, startAshlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { times } from '../support/outcomes.js';
import { manifestsOf } from '../support/reactors.js';

const CODE = `
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

export const never = () => new Promise(() => {});
export const crash = () => sleep(100).then(() => process.kill(process.pid, 'SIGKILL'));
export async function untilThere({ path }) {
  // It is done only on a worker that has lived for a while.
  do await sleep(700);
  while (!existsSync(path));
}`;

const REACTORS = {
  stuck: `
    timeout: 1s
    steps: { call: { run: ./code.js#never } }`,
  small: `steps: { one: { collect: 1 } }`,
  deadly: `steps: { deliver: { run: ./code.js#crash } }`,
  innocent: `
    inputs: { path: string }
    steps: { wait: { run: ./code.js#untilThere, arguments: { path: =input.path } } }`,
};

describeOnEachDatabase('runs that could stay stuck', (database) => {
  async function openSite() {
    const folder = tempFolder({ 'code.js': CODE, 'reactors.yaml': manifestsOf(REACTORS) });
    const url = await database.create();
    const app = await openFolder(database, folder, { database: url, worker: false });
    const flags = ['--app', folder, '--database', url];
    return {
      app,
      folder,
      start: (name, input) => app.system.run(name, input, { detach: true }),
      startWorker: () => startAshlar(['worker', ...flags], { env: { ASHLAR_LEASE: '2s' } }),
      statusOf: async ({ id }) => (await app.runs.get(id)).status,
    };
  }

  it('free every place of a worker that 50 hung steps have filled', async () => {
    const { app, start, startWorker, statusOf } = await openSite();
    const stuck = await Promise.all(times(50, () => start('stuck')));
    const small = await start('small');
    const worker = startWorker();
    await eventually(async () => (await app.runs.list({ status: 'failed' })).length === 50);
    await eventually(async () => (await statusOf(small)) === 'succeeded');
    for (const { id } of stuck) assert.match(worker.stderr, new RegExp(`${id}.*was abandoned`));
  });

  it('run once each, though 30 transactions keep the pools full for several leases', async () => {
    const sizes = { count: 30, pool: 5, lease: '2s', holdMs: 9000 };
    assert.ok((await outlastLongTransactions(database, sizes)).waited);
  });

  it('halt the run that kills its workers, and not the one beside it', async function () {
    this.timeout(180_000);
    const { app, folder, start, startWorker, statusOf } = await openSite();
    const innocent = await start('innocent', { path: `${folder}/there` });
    const deadly = await start('deadly');
    writeFiles(folder, { there: '' });
    let deaths = 0;
    for (let worker = startWorker(); ; worker = startWorker()) {
      const isDead = () => worker.child.signalCode !== null;
      await eventually(async () => isDead() || (await statusOf(deadly)) === 'halted');
      if (!isDead()) break;
      assert.ok(++deaths <= 6);
    }
    assert.equal(deaths, 6);
    assert.equal((await app.runs.get(deadly.id)).errors[0].step, 'deliver');
    await eventually(async () => (await statusOf(innocent)) === 'succeeded');
  });
});
