import assert from 'node:assert/strict';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { onCleanup } from '../support/cleanup.js';
import { refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { ended, note, notesOf, openReactors, resultOf, traceOf } from '../support/reactors.js';

const busy = (more = '') => `{ run: ./steps.js#busy, arguments: =input${more} }`;

const REACTORS = {
  typed: `
    inputs:
      count: { type: integer, required: true, transform: value * 2 }
      name: { type: string, default: ada, transform: { run: ./steps.js#upper } }
    steps:
      last: { collect: '=concat(result.first.name, result.first.count)', transform: lower(value) }
      first: { collect: { name: =input.name, count: =input.count } }
      skipped: { fail: never, when: input.count < 0 }
      shown: { debug: =result.last, level: debug }
    return: [=result.shown, =result.skipped, =input.name]`,
  records: `
    steps:
      made: { action: note.create, input: { run: =run.id, text: a, code: =string(run.id), rank: 1 } }
      changed: { action: note.update, get_by: { code: =result.made.code }, input: { rank: 2 } }
      listed: { action: note.read, filter: id == result.changed.id and rank > 1, sort: -rank, limit: 5 }
      gone: { action: note.destroy, id: '=result.listed[0].id' }
    return: =result.gone`,
  no_id: `
    inputs: { id: integer }
    steps: { found: { action: note.read, id: =input.id } }`,
  wide: `
    inputs: { peak: integer }
    steps: { a: ${busy()}, b: ${busy()}, c: ${busy()} }`,
  alone: `
    inputs: { peak: integer }
    steps: { a: ${busy()}, b: ${busy(', async: false')}, c: ${busy()} }`,
  nested: `
    steps:
      rows:
        map: [1, 2, 3]
        batch_size: 2
        steps:
          cells:
            map: [10, 20]
            steps:
              cell:
                switch:
                  - { when: element.rows == 2, return: 0 }
                default:
                  steps: { sum: { collect: =element.rows + element.cells } }
      counted:
        repeat: { from: 1, until: element.counted > 20, max: 9 }
        steps: { next: { collect: =element.counted * 3 } }
      chunks:
        map: [1, 2, 3]
        chunk: 2
        steps: { size: { collect: =length(element.chunks) } }
    return: [=result.rows, =result.counted, =result.chunks]`,
  no_branch: `
    steps: { pick: { switch: [{ when: 'false', return: 1 }] } }`,
  wrapped: `
    steps:
      outer:
        group: { before: ./steps.js#say, after: ./steps.js#say }
        arguments: { text: hook }
        steps:
          wrap:
            around: ./steps.js#twice
            steps:
              once: { run: ./steps.js#say, arguments: { text: once } }
              bad: { fail: =result.once }
            fallback: gave up
    return: =result.outer`,
  inner: `
    inputs: { word: { type: string, required: true } }
    steps:
      pause: { run: ./steps.js#stop, arguments: { value: =input.word } }
      after: { ${note('=result.pause')} }
    return: =result.after.text`,
  outer: `
    steps: { part: { compose: inner, input: { word: hello } } }
    return: =result.part`,
  approval: `
    steps:
      asked: { collect: { id: =uuid(), at: =now() } }
      before: { ${note('=string(result.asked.id)')} }
      nap: { sleep: 80ms }
      answers:
        repeat: { max: 2 }
        wait_for: [nap, before]
        steps: { answer: { await: approve } }
    return: [=result.asked.id, =result.answers]`,
  impatient: `
    steps: { answer: { await: approve, timeout: 120ms } }`,
  growing: `
    inputs: { steps: text }
    steps:
      plan: { run: ./steps.js#add, arguments: { steps: =input.steps } }
      other: { collect: sibling }
      end: { ${note('end')}, wait_for: plan }`,
  memory: `
    durable: false
    steps:
      odd: { run: ./steps.js#notJson }
      answer: { await: go, wait_for: odd }
      kept: { ${note('=result.answer')} }
    return: =result.odd`,
  strict: `
    steps: { odd: { run: ./steps.js#notJson } }`,
  watched: `
    middleware: ./steps.js#hooks
    steps: { a: { shout: =lower('HI') } }
    return: =result.a`,
  welcome: `
    inputs: { name: string }
    steps: { greet: { ${note('=input.name')} } }
    return: =result.greet.text`,
};

const MORE = {
  'app.yaml': 'kind: app\nname: steps\nextensions: ./shout.js',
  'shout.js': `export default { name: 'shout', steps: { shout: { run: (text) => text + '!' } } };`,
  'member.yaml': `
kind: resource
name: member
attributes: { name: { type: string, unique: true } }
actions:
  read:
  create: { changes: [{ start: welcome, input: { name: =name } }] }
  greet: { type: generic, reactor: welcome, arguments: { name: string } }
policies: open`,
};

const peak = (run) => {
  let now = 0;
  return Math.max(...traceOf(run).map((mark) => (now += mark === '+' ? 1 : -1)));
};

describeOnEachDatabase('the steps of a reactor', (database) => {
  let app;
  before(async () => (app = await openReactors(database, REACTORS, MORE)));
  const run = (...args) => app.system.run(...args);

  it('follow their references, with typed and transformed values', async () => {
    assert.deepEqual(await resultOf(app, 'typed', { count: '21' }), ['ada42', null, 'ADA']);
    const { errors } = await refused(run('typed', { cuont: 1 }), 'no_such_input');
    assert.deepEqual([errors[0].hint, errors[1].code], ['did you mean "count"?', 'required']);
  });

  it('run actions, and show no private field in the result', async () => {
    const { id, result } = ended(await run('records'), 'succeeded');
    assert.deepEqual(result, { id: result.id, run: id, text: 'a', rank: 2, code: id });
    assert.deepEqual(await notesOf(app, { id }), []);
    assert.equal((await run('no_id')).errors[0].code, 'not_found');
  });

  it('need no savepoint for a plain create', async () => {
    const runtime = await openRuntime(app.model.directory, {
      database: await database.create(),
      logLevel: 'silent',
    });
    onCleanup(() => runtime.close());
    const session = runtime.sessionAs({ actor: null, system: true });
    await session.run('welcome', { name: 'first' });
    const verbs = [];
    runtime.db.onStatement((text) => verbs.push(text.split(' ')[0]));
    await session.run('welcome', { name: 'second' });
    // On a slow machine the live state of the step is saved in between, so the order is not fixed.
    assert.deepEqual([verbs.includes('commit'), verbs.includes('savepoint')], [true, false]);
  });

  it('run side by side, within the limits that are set', async () => {
    assert.equal(peak(await run('wide', { peak: 3 })), 3);
    assert.equal(peak(await run('wide', { peak: 2 }, { maxConcurrency: 2 })), 2);
    assert.equal(peak(await run('wide', {}, { sync: true })), 1);
    assert.equal(peak(await run('alone')), 1);
  });

  it('nest to any depth', async () => {
    const rows = [
      [11, 21],
      [0, 0],
      [13, 23],
    ];
    assert.deepEqual(await resultOf(app, 'nested'), [rows, 27, [2, 1]]);
    assert.match((await run('no_branch')).errors[0].message, /No branch of pick holds/);
  });

  it('can be wrapped in code, which never repeats a finished step', async () => {
    const done = ended(await run('wrapped'), 'succeeded');
    assert.deepEqual([done.result, traceOf(done)], ['gave up', ['hook', 'once', 'once', 'hook']]);
  });

  it('halt inside a composed reactor, and go on when resumed', async () => {
    const halted = ended(await run('outer'), 'halted');
    assert.deepEqual(await notesOf(app, halted), []);
    assert.equal(ended(await app.runs.resume(halted.id), 'succeeded').result, 'hello');
    await refused(app.runs.resume(halted.id), 'run_state');
  });

  it('sleep, take each signal once even if it is early, and keep their values', async () => {
    const { id } = await run('approval', {}, { detach: true });
    ended(await app.runs.signal(id, 'approve', 'early'), 'waiting');
    await refused(app.runs.signal(id, 'aprove'), 'run_state');
    await refused(app.runs.signal(id, 'approve', new Date()), 'invalid');
    const { result } = ended(await app.runs.signal(id, 'approve', { by: 7 }), 'succeeded');
    assert.deepEqual(result, [...(await notesOf(app, { id })), { by: 7 }]);
  });

  it('fail with timeout if a signal does not come', async () => {
    const { id } = await run('impatient');
    await eventually(async () => (await app.runs.get(id)).status === 'failed');
    assert.equal((await app.runs.get(id)).errors[0].code, 'timeout');
  });

  it('can be added at run time, and are then checked and undone like any other', async () => {
    const input = { run: '=run.id', text: '=concat(result.plan, result.other)' };
    const undo = { action: 'note.destroy', id: '=result.extra.id' };
    const extra = { action: 'note.create', input, undo };
    const grow = (steps) => run('growing', { steps: JSON.stringify(steps) }, { sync: true });
    assert.deepEqual(await notesOf(app, await grow({ extra })), ['addedsibling', 'end']);
    const failed = ended(await grow({ extra, bad: { fail: 'no', wait_for: 'extra' } }), 'failed');
    assert.deepEqual([failed.errors[0].step, await notesOf(app, failed)], ['plan.bad', []]);
    assert.match((await grow({ x: { colect: 1 } })).errors[0].message, /did you mean "collect"/);
    assert.match(
      (await grow({ x: { collect: '=result.end' } })).errors[0].message,
      /end is waiting/,
    );
  });

  it('may give any value only if the run is not durable', async () => {
    const { id } = ended(await run('memory'), 'waiting');
    assert.ok((await app.runs.signal(id, 'go', 'kept')).result.at instanceof Map);
    assert.deepEqual(await notesOf(app, { id }), ['kept']);
    assert.match((await run('strict')).errors[0].message, /at is a Map/);
  });

  it('may be of a kind that an extension adds, and are seen by middleware and listeners', async () => {
    const seen = [];
    const events = ['run:start', 'step:start', 'step:stop', 'run:stop'];
    const removers = events.map((name) =>
      app.on(name, ({ reactor, outcome }) => reactor === 'watched' && seen.push(outcome ?? name)),
    );
    const done = await run('watched');
    for (const remove of removers) remove();
    assert.equal(done.result, 'hi!');
    assert.deepEqual(seen, ['run:start', 'step:start', 'succeeded', 'succeeded']);
    assert.deepEqual(traceOf(done), ['runStart', 'a succeeded', 'runStop succeeded']);
  });

  it('are started by a write only if it commits, and by a generic action', async () => {
    const visitor = app.as(null);
    const abandoned = visitor.transaction(async (tx) => {
      await tx.resource('member').create({ name: 'ghost' });
      assert.equal(await tx.resource('member').call('greet', { name: 'inside' }), 'inside');
      throw new Error('roll back');
    });
    await assert.rejects(abandoned, /roll back/);
    await visitor.resource('member').create({ name: 'grace' });
    await eventually(async () => (await app.runs.list({ reactor: 'welcome' }))[0].result);
    assert.equal(await visitor.resource('member').call('greet', { name: 'ada' }), 'ada');
    const results = (await app.runs.list({ reactor: 'welcome' })).map(({ result }) => result);
    assert.deepEqual(results, ['ada', 'grace']);
  });
});
