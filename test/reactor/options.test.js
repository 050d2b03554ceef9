import assert from 'node:assert/strict';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { addTrace, ended, openReactors, resultOf, setEnv, traceOf } from '../support/reactors.js';

const BUSY = '{ run: ./steps.js#busy, arguments: { peak: 2 } }';

const REACTORS = {
  narrow: `
    max_concurrency: 2
    steps: { a: ${BUSY}, b: ${BUSY}, c: ${BUSY}, d: ${BUSY} }`,
  stubborn: `
    steps:
      call:
        run: ./steps.js#flaky
        arguments: { until: 12 }
        max_retries: unlimited
        backoff: { initial: 1ms, factor: 1 }
    return: =result.call`,
  dates: `
    inputs: { file: string }
    policies: open
    steps:
      rows: { csv: =input.file, columns: { day: date }, date_order: dmy }
      days: { map: =result.rows, steps: { day: { collect: =element.days.day } } }
    return: =result.days`,
  slow_undo: `
    steps:
      first: { collect: 1, undo: { run: ./steps.js#say, arguments: { text: undone, after: go } } }
      last: { fail: no luck, wait_for: first }`,
};

describeOnEachDatabase('the options of reactors', (database) => {
  let app;
  before(async () => {
    setEnv('ASHLAR_FILES', tempFolder({ 'days.csv': 'day\n03/04/2026\n' }));
    app = await openReactors(database, REACTORS);
  });

  it('keep to max_concurrency', async () => {
    let busy = 0;
    const marks = traceOf(ended(await app.system.run('narrow'), 'succeeded'));
    assert.equal(Math.max(...marks.map((mark) => (busy += mark === '+' ? 1 : -1))), 2);
  });

  it('try again without end under max_retries: unlimited', async () => {
    assert.equal(await resultOf(app, 'stubborn'), 12);
  });

  it("read a caller's file under ASHLAR_FILES, with its dates in date_order", async () => {
    const run = await app.as({ id: 'a' }).run('dates', { file: 'days.csv' });
    assert.deepEqual(ended(run, 'succeeded').result, ['2026-04-03']);
  });

  it('show a run as undoing until its undo has ended', async () => {
    const run = await app.system.run('slow_undo', {}, { detach: true });
    const reaches = (status) =>
      eventually(async () => (await app.runs.get(run.id)).status === status);
    await reaches('undoing');
    addTrace(run, 'go');
    await reaches('failed');
    assert.deepEqual(traceOf(run), ['go', 'undone']);
  });
});
