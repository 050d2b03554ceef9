import assert from 'node:assert/strict';
import { trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { openFolder } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { ashlar, eventually, startAshlar, startServer } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, clientFor } from '../support/http.js';
import { note, openReactors, reactorFiles } from '../support/reactors.js';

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
  it('names the step, line, attempt and undos of a failure, and prunes the run', async () => {
    const where = [
      '--app',
      tempFolder(reactorFiles(REACTORS)),
      '--database',
      await database.create(),
    ];
    const { status, stdout, stderr } = await ashlar([
      'run',
      'job',
      '--input',
      '{"fail":true}',
      ...where,
    ]);
    assert.deepEqual([status, JSON.parse(stdout).status], [1, 'failed']);
    assert.match(
      stderr,
      /^reactors.yaml:8: bad failed on attempt 1 \(step_failed\): no luck\nundone: row$/m,
    );
    assert.equal((await ashlar(['runs', 'prune', ...where])).stdout, 'Deleted 1 run.\n');
  });

  it('leaves runs to a worker under --no-worker', async () => {
    const where = [
      '--app',
      tempFolder(reactorFiles(REACTORS)),
      '--database',
      await database.create(),
    ];
    const client = clientFor((await startServer(['serve', '--no-worker', ...where])).url);
    const { meta } = await answered(
      client.post('/api/-/reactors/job', {}, { prefer: 'respond-async' }),
      202,
    );
    const status = async () =>
      (await answered(client.get(`/api/-/runs/${meta.run.id}`))).meta.run.status;
    assert.equal(await status(), 'pending');
    const worker = startAshlar(['worker', ...where]);
    await eventually(async () => (await status()) === 'succeeded');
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
