import assert from 'node:assert/strict';
import { refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { addTrace, ended, note, notesOf, openReactors, traceOf } from '../support/reactors.js';

const say = (text, after = null) =>
  `run: ./steps.js#say, arguments: { text: ${text}, after: ${after} }`;
const QUICK = 'backoff: { initial: 1ms }';

const REACTORS = {
  retried: `
    inputs: { until: integer, permanent: boolean }
    steps: { try: { run: ./steps.js#flaky, arguments: =input, max_retries: 3, ${QUICK} } }
    return: =result.try`,
  compensated: `
    inputs: { kind: string }
    steps:
      try:
        run: ./steps.js#flaky
        arguments: { until: 2, permanent: true }
        max_retries: 1
        ${QUICK}
        compensate: { run: ./steps.js#verdict, arguments: =input }
        fallback: =error.code
    return: =result.try`,
  slow: `
    steps: { try: { run: ./steps.js#hang, timeout: 20ms, max_retries: 1, ${QUICK} } }`,
  overdue: `
    timeout: 300ms
    steps:
      first: { collect: 1, undo: { ${say('undone')} } }
      nap: { sleep: 1h, wait_for: first }`,
  undone: `
    middleware: ./steps.js#hooks
    steps:
      first: { ${say('first')}, undo: { ${say(`"=concat('un', result.first)"`)} } }
      part:
        group: true
        wait_for: first
        steps: { inner: { ${say('inner')}, undo: { ${say('uninner')} } } }
      late: { ${say('late', 'bad failed')}, wait_for: part, undo: { ${say('unlate')} } }
      never: { ${say('never')}, wait_for: late }
      bad: { fail: no luck, wait_for: part, undo: { ${say('unbad')} } }`,
  rolled_back: `
    steps:
      all:
        transaction: true
        steps:
          row: { ${note('row')}, undo: { ${say('unrow')} } }
          call: { ${say('call')}, undo: { ${say('uncall')} } }
          bad: { action: note.create, input: { text: bad, rank: -1 } }`,
  committed: `
    steps:
      all:
        transaction: true
        steps:
          a: { ${note('a')}, undo: { ${note('una')} } }
          first: { action: note.create, input: { text: x, code: =string(run.id) } }
          clash: { action: note.create, input: { text: y, code: =string(run.id) }, fallback: null }
          b: { ${note('b')} }
      bad: { fail: late, wait_for: all }`,
  regrouped: `
    steps:
      part:
        group: true
        max_retries: 2
        ${QUICK}
        steps:
          row: { ${note('row')} }
          try: { run: ./steps.js#flaky, wait_for: row }`,
  fallen_back: `
    inputs: { stuck: boolean }
    steps:
      part:
        group: true
        fallback: =error.message
        undo: { ${note('unpart')} }
        steps:
          row: { ${note('row')}, undo: { ${note('unrow')} } }
          gate: { collect: 1, when: input.stuck, undo: { run: ./steps.js#gated, ${QUICK} } }
          bad: { fail: no luck, wait_for: [row, gate] }
      after: { ${note('=result.part')} }`,
  collected: `
    steps:
      each:
        map: [a, b, c]
        on_error: collect
        concurrency: 1
        steps:
          row: { ${note('=element.each')}, undo: { action: note.destroy, id: =result.row.id } }
          check: { fail: not b, when: result.row.text == 'b' }
        return: =result.row.text
    return: =result.each`,
  stuck: `
    steps:
      first: { collect: 1, undo: { ${note('unfirst')} } }
      second: { collect: =result.first, undo: { run: ./steps.js#gated, ${QUICK} } }
      bad: { fail: no, wait_for: second }`,
  waiting: `
    inputs: { hang: boolean }
    steps:
      row: { ${note('row')}, undo: { ${note('unrow')} } }
      nap: { sleep: 1h, wait_for: row }
      hang: { run: ./steps.js#hang, wait_for: row, when: input.hang }`,
  paying: `
    inputs: { card: { type: string, sensitive: true } }
    steps:
      copy: { ${say('=input.card')} }
      pay: { run: ./steps.js#flaky, arguments: { text: "=concat('bad card ', result.copy)" } }`,
};

describeOnEachDatabase('a run that fails', (database) => {
  let app, url;
  before(async () => {
    url = await database.create();
    app = await openReactors(database, REACTORS, {}, { database: url });
  });
  const run = (...args) => app.system.run(...args);

  it('tries a step again under one idempotency key, unless the error is permanent', async () => {
    const saved = ended(await run('retried', { until: 4 }), 'succeeded');
    assert.deepEqual([saved.steps[0].attempts, new Set(traceOf(saved)).size], [4, 1]);
    const spent = await run('retried', { until: 5 });
    assert.deepEqual(spent.errors, [{ code: 'internal', message: 'boom', step: 'try' }]);
    const refusal = await run('retried', { until: 2, permanent: true });
    assert.deepEqual([refusal.errors[0].code, traceOf(refusal).length], ['step_failed', 1]);
  });

  it('lets compensate decide, and then falls back', async () => {
    const outcomes = {
      retry: 2,
      continueWith: 'saved',
      giveUp: 'step_failed',
      none: 'step_failed',
    };
    for (const [kind, result] of Object.entries(outcomes)) {
      const done = await run('compensated', { kind });
      assert.deepEqual([done.result, traceOf(done)[1]], [result, 'compensate boom']);
    }
  });

  it('runs out of time, in a step or as a whole', async () => {
    const slow = await run('slow');
    assert.deepEqual([slow.errors[0].code, slow.steps[0].attempts], ['timeout', 2]);
    const overdue = await run('overdue');
    assert.deepEqual([overdue.errors[0].code, traceOf(overdue)], ['timeout', ['undone']]);
  });

  it('starts no more steps, waits for those under way, and undoes newest first', async () => {
    const failed = ended(await run('undone'), 'failed');
    const said = traceOf(failed).filter((entry) => /^[a-z]+$/.test(entry));
    assert.deepEqual(said, ['first', 'inner', 'late', 'unlate', 'uninner', 'unfirst']);
    assert.deepEqual(failed.errors, [{ code: 'step_failed', message: 'no luck', step: 'bad' }]);
    assert.equal(failed.steps.find(({ name }) => name === 'part.inner').status, 'undone');
  });

  it('undoes the code of a transaction that rolled back, and all of one that committed', async () => {
    const back = ended(await run('rolled_back'), 'failed');
    assert.deepEqual([traceOf(back), await notesOf(app, back)], [['call', 'uncall'], []]);
    assert.deepEqual(await notesOf(app, await run('committed')), ['a', 'b', 'una']);
  });

  it('repeats only the failed steps of a group', async () => {
    const failed = ended(await run('regrouped'), 'failed');
    assert.deepEqual([traceOf(failed).length, await notesOf(app, failed)], [3, ['row']]);
  });

  it('undoes the steps inside one that falls back, and fails if it cannot', async () => {
    const done = ended(await run('fallen_back'), 'succeeded');
    assert.deepEqual(await notesOf(app, done), ['row', 'unrow', 'no luck']);
    const stuck = ended(await run('fallen_back', { stuck: true }), 'undo_failed');
    assert.deepEqual(await notesOf(app, stuck), ['row', 'unrow']);
  });

  it('undoes only the failed element of a map that collects', async () => {
    const done = await run('collected');
    assert.deepEqual(done.result, [
      { ok: true, value: 'a' },
      { ok: false, error: { code: 'step_failed', message: 'not b' }, element: 'b' },
      { ok: true, value: 'c' },
    ]);
    assert.deepEqual(await notesOf(app, done), ['a', 'c']);
  });

  it('goes on past an undo that fails, and tries just that one again when resumed', async () => {
    const undos = [];
    const remove = app.on('step:undo', ({ outcome, attempt }) => undos.push([outcome, attempt]));
    const stuck = ended(await run('stuck'), 'undo_failed');
    addTrace(stuck, 'open');
    const failed = ended(await app.runs.resume(stuck.id), 'failed');
    remove();
    assert.deepEqual(undos, [
      ['undo_failed', 5],
      ['undone', 1],
      ['undone', 1],
    ]);
    assert.deepEqual([failed.errors.length, await notesOf(app, stuck)], [1, ['unfirst']]);
  });

  it('is undone when it is cancelled, asleep or at work', async () => {
    const asleep = ended(await run('waiting'), 'waiting');
    const busy = await run('waiting', { hang: true }, { detach: true });
    await eventually(() => traceOf(busy).length > 0);
    for (const { id } of [asleep, busy]) {
      assert.deepEqual(ended(await app.runs.cancel(id), 'cancelled').errors, []);
      assert.deepEqual(await notesOf(app, { id }), ['row', 'unrow']);
      await refused(app.runs.cancel(id), 'run_state');
    }
  });

  it('keeps a sensitive input neither in its errors nor in the database', async () => {
    const pay = (card) => run('paying', { card }, { key: 'once' });
    const failed = await pay('4242-4242');
    assert.equal(failed.errors[0].message, 'bad card [hidden]');
    for (const table of ['_ashlar_runs', '_ashlar_journal']) {
      assert.doesNotMatch(
        JSON.stringify(await database.query(url, `select * from ${table}`)),
        /4242-4242/,
      );
    }
    assert.equal((await pay('4242-4242')).id, failed.id);
    await refused(pay('5555-5555'), 'not_unique');
  });
});
