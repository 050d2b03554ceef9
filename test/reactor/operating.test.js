import assert from 'node:assert/strict';
import { trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { openFolder } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually, startAshlar, startServer } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { answered, clientFor } from '../support/http.js';
import { NOTE, note, openReactors, reactorFiles } from '../support/reactors.js';

const [database] = databases;

const REACTORS = {
  job: `
    inputs: { fail: boolean }
    policies: open
    steps:
      row: { ${note('row')}, undo: { action: note.destroy, id: =result.row.id } }
      bad: { fail: no luck, wait_for: row, when: input.fail }`,
};

describe('operating reactors', () => {
  it('leaves runs under --no-worker to a worker, which reloads on SIGHUP and shows metrics', async () => {
    const folder = tempFolder(reactorFiles(REACTORS));
    const where = ['--app', folder, '--database', await database.create()];
    const client = clientFor((await startServer(['serve', '--no-worker', ...where])).url);
    const start = async () =>
      (await answered(client.post('/api/-/reactors/job', {}, { prefer: 'respond-async' }), 202))
        .meta.run;
    const statusOf = async ({ id }) =>
      (await answered(client.get(`/api/-/runs/${id}`))).meta.run.status;
    const first = await start();
    assert.equal(await statusOf(first), 'pending');

    const worker = startAshlar(['worker', '--metrics-port', '0', ...where]);
    await eventually(async () => (await statusOf(first)) === 'succeeded');
    const url = await eventually(() => /metrics at (\S+)\/metrics/.exec(worker.stdout)?.[1]);
    const metrics = async () => (await fetch(`${url}/metrics`)).text();
    await eventually(async () =>
      (await metrics()).includes('ashlar_runs_total{reactor="job",status="succeeded"} 1'),
    );
    const statuses = ['readyz', 'api/notes'].map(
      async (path) => (await fetch(`${url}/${path}`)).status,
    );
    assert.deepEqual(await Promise.all(statuses), [200, 404]);

    writeFiles(folder, {
      'note.yaml': NOTE.replace('policies: open', "policies: [{ authorize_if: 'false' }]"),
    });
    worker.child.kill('SIGHUP');
    await eventually(() => worker.stderr.includes('Reloaded'));
    const second = await start();
    await eventually(async () => (await statusOf(second)) === 'failed');
    worker.child.kill('SIGTERM');
    assert.equal(await worker.ended, 0);
  });

  it('starts one run for each tick of a schedule, however many workers there are', async () => {
    const folder = tempFolder(
      reactorFiles({ tick: `schedule: '* * * * * *'\nsteps: { a: { collect: 1 } }` }),
    );
    const options = { database: await database.create() };
    const began = Math.floor(Date.now() / 1000);
    const apps = [];
    while (apps.length < 3) apps.push(await openFolder(database, folder, options));
    await eventually(async () => (await apps[0].runs.list({ status: 'succeeded' })).length >= 2);
    assert.ok((await apps[0].runs.list()).length <= Math.floor(Date.now() / 1000) - began);
  });

  it('makes a span of a run, and one under it of each step and undo', async () => {
    const exporter = new InMemorySpanExporter();
    trace.setGlobalTracerProvider(
      new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
    );
    onCleanup(() => trace.disable());
    await (await openReactors(database, REACTORS)).system.run('job', { fail: true });
    const spans = exporter.getFinishedSpans();
    assert.deepEqual(
      spans.map(({ name, attributes }) => `${name}: ${attributes['ashlar.outcome']}`),
      ['step row: succeeded', 'step bad: failed', 'undo row: undone', 'run job: failed'],
    );
    assert.equal(spans[0].parentSpanContext.spanId, spans[3].spanContext().spanId);
  });
});
