import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { assertMistake } from '../support/loading.js';
import {
  ended,
  NOTE,
  note,
  openReactors,
  reactorFiles,
  setEnv,
  traceOf,
} from '../support/reactors.js';

const REFUND = `
    inputs: { amount: integer, card: { type: string, sensitive: true } }
    policies:
      - bypass: has_role('admin')
      - { when: "action('start')", authorize_if: actor != null }
      - { when: "action('read', 'signal')", authorize_if: actor != null }
      - { when: "action('inspect')", authorize_if: "has_role('operator')" }
    show: { amount: =input.amount, by: =starter.id, text: =result.made.text }
    steps:
      made: { ${note('asked')} }
      locked: { action: vault.create, as: system, input: { label: top } }
      key: { group: true, steps: { inner: { collect: "=upper(env('SEEING_KEY'))" } } }
      call:
        run: ./steps.js#say
        arguments: { text: "=concat('card ', input.card)", key: =result.key, direct: "=env('SEEING_KEY')", amount: =input.amount }
      approval: { await: approval, timeout: 1h, wait_for: [made, call, locked] }`;

const REACTORS = {
  refund: REFUND,
  waits: `
    steps:
      nap: { sleep: 1h }
      again: { run: ./steps.js#flaky, max_retries: 1, backoff: { initial: 1h, max: 1h } }
      each: { map: [1], steps: { ask: { await: go } } }`,
  states: `
    steps:
      pick:
        switch:
          - { when: false, steps: { left: { collect: 1 } } }
          - { when: true, steps: { right: { collect: 2 } } }
      soft: { fail: no, fallback: 0 }
      both:
        transaction: true
        fallback: null
        steps: { first: { ${note('one')} }, second: { fail: no, wait_for: first } }
      loop:
        map: [1, 2, 3]
        on_error: collect
        batch_size: 1
        steps:
          add: { ${note('two')}, undo: { action: note.destroy, id: =result.add.id } }
          check: { fail: "=concat('bad ', element.loop)", when: element.loop == 2, wait_for: add }
      end: { await: go, wait_for: [pick, soft, both, loop] }`,
  reviewed: `
    policies:
      - { when: "action('start')", authorize_if: true }
      - { when: "action('read')", authorize_if: "has_role('manager')" }
    show: { risk: high }
    steps: { go: { await: go } }`,
  watched: `
    inputs: { text: string, pin: { type: string, sensitive: true } }
    middleware: [./watch.js]
    steps: { say: { run: ./steps.js#say, arguments: { text: =input.text, pin: =input.pin } } }`,
};

const FILES = {
  'vault.yaml': `
kind: resource
name: vault
attributes: { label: string }
actions: [read, create]`,
  'watch.js': `
    const trace = ({ runId }, entry) => reactorTraces.set(runId, [...(reactorTraces.get(runId) ?? []), entry]);
    export default { runStart: (e) => trace(e, e.input), stepStop: (e) => trace(e, [e.arguments, e.result]) };`,
};

const stepIn = (run, name) => run.steps.find((step) => step.name === name);

describeOnEachDatabase('seeing a run', (database) => {
  let app, url, api, refund;
  const read = async (actor, id = refund.id) =>
    (await answered(api.as(actor).get(`/api/-/runs/${id}`))).meta.run;

  before(async () => {
    setEnv('SEEING_KEY', 'key-from-the-environment');
    url = await database.create();
    app = await openReactors(database, REACTORS, FILES, { database: url });
    api = await serve(app);
    refund = await app.as({ id: 'ada' }).run('refund', { amount: 30, card: '4242-4242' });
  });

  it('shows its readers what the reactor shows, and no values', async () => {
    for (const actor of [{ id: 'bob' }, { id: 'root', roles: ['admin'] }]) {
      const run = await read(actor);
      assert.deepEqual(run.show, { amount: 30, by: 'ada', text: 'asked' });
      assert.equal(run.input, undefined);
      assert.deepEqual(
        run.steps.filter((step) => 'result' in step || 'arguments' in step),
        [],
      );
      assert.ok(run.created_at <= run.started_at && run.finished_at === null);
    }
  });

  it('gives an inspector the values, less secrets and what they may not read', async () => {
    const run = await read({ id: 'eve', roles: ['operator'] });
    assert.deepEqual([run.input, run.starter.id], [{ amount: 30, card: '[hidden]' }, 'ada']);
    assert.deepEqual(stepIn(run, 'call').arguments, {
      text: '[hidden]',
      key: '[hidden]',
      direct: '[hidden]',
      amount: 30,
    });
    assert.equal(stepIn(run, 'call').result, 'card [hidden]');
    assert.deepEqual(stepIn(run, 'made').arguments, { input: { run: refund.id, text: 'asked' } });
    assert.deepEqual(
      [stepIn(run, 'made').result.text, stepIn(run, 'made').result.secret],
      ['asked', undefined],
    );
    assert.equal(stepIn(run, 'locked').result, null);
    assert.equal(stepIn(await app.runs.get(refund.id), 'locked').result.label, 'top');
    const journal = await database.query(url, 'select state, value from _ashlar_journal');
    assert.doesNotMatch(JSON.stringify(journal), /key-from-the/i);
  });

  it('says what it waits for', async () => {
    const [{ until, ...approval }] = refund.waiting_for;
    assert.deepEqual(approval, { step: 'approval', kind: 'signal', signal: 'approval' });
    assert.ok(Date.parse(until) - Date.parse(refund.created_at) >= 3_600_000);
    const { id, waiting_for } = await app.system.run('waits');
    assert.deepEqual(waiting_for.map(({ step, kind }) => `${step} ${kind}`).sort(), [
      'again retry',
      'each[0].ask signal',
      'nap sleep',
    ]);
    assert.equal(stepIn(await app.runs.get(id), 'again').error.message, 'boom');
    const cancelled = await app.runs.cancel(id);
    assert.deepEqual([cancelled.waiting_for, typeof cancelled.finished_at], [[], 'string']);
  });

  it('tells the states of steps apart', async () => {
    const run = await app.runs.get((await app.system.run('states')).id);
    const states = (...names) => names.map((name) => stepIn(run, name).status);
    assert.deepEqual(states('pick.right', 'both.first', 'both.second'), [
      'succeeded',
      'rolled_back',
      'failed',
    ]);
    assert.deepEqual([stepIn(run, 'soft').fallback, stepIn(run, 'loop').failures], [true, 1]);
    assert.deepEqual(stepIn(run, 'pick').not_taken, ['pick.left']);
    const { elements } = stepIn(run, 'loop');
    assert.deepEqual(
      elements.map(({ status }) => status),
      ['succeeded', 'skipped', 'undone', 'failed', 'succeeded', 'skipped'],
    );
    assert.deepEqual(
      [elements[3].name, elements[3].error.message, elements[4].result.text],
      ['loop[1].check', 'bad 2', 'two'],
    );
    assert.equal(stepIn(await app.runs.cancel(run.id), 'loop').status, 'undone');
  });

  it('gives middleware the same values', async () => {
    const run = ended(await app.system.run('watched', { text: 'hi', pin: '9876' }), 'succeeded');
    assert.deepEqual(traceOf(run), [
      { text: 'hi', pin: '[hidden]' },
      'hi',
      [{ text: 'hi', pin: '[hidden]' }, 'hi'],
    ]);
  });

  it('lists by time, and pages both ways', async () => {
    for (const amount of [1, 2]) await app.as({ id: 'ada' }).run('refund', { amount });
    const all = await app.runs.list({ reactor: 'refund' });
    const ids = (runs) => runs.map(({ id }) => id);
    assert.deepEqual(
      ids(await app.runs.list({ reactor: 'refund', created_after: refund.created_at })),
      ids(all.slice(0, 2)),
    );
    assert.deepEqual(await app.runs.list({ created_before: refund.created_at }), []);
    const page = (path) => answered(api.as({ id: 'bob' }).get(path));
    const second = await page((await page('/api/-/runs?page[limit]=1')).links.next);
    const [third, first] = [await page(second.links.next), await page(second.links.prev)];
    assert.deepEqual(ids([first, second, third].flatMap(({ meta }) => meta.runs)), ids(all));
    assert.deepEqual([first.links.prev, third.links.next], [null, null]);
    const bad = await refusedWith(
      api.as({ id: 'bob' }).get('/api/-/runs?filter[created_after]=soon'),
      400,
      'invalid_query',
    );
    assert.equal(bad.source.parameter, 'filter[created_after]');
  });

  it('does not show a starter who may not read the run', async () => {
    const { run } = (
      await answered(api.as({ id: 'ada' }).post('/api/-/reactors/reviewed', {}), 202)
    ).meta;
    assert.equal(run.show, null);
    assert.deepEqual((await read({ id: 'max', roles: ['manager'] }, run.id)).show, {
      risk: 'high',
    });
  });

  it('cuts a record that was journalled before its resource gained attributes', async () => {
    const files = reactorFiles(REACTORS, {
      ...FILES,
      'note.yaml': NOTE.replace('  rank:', '  mood: string\n  rank:'),
    });
    const later = await serve(await openApp(database, files, { database: url }));
    const { run } = (
      await answered(later.as({ id: 'eve', roles: ['operator'] }).get(`/api/-/runs/${refund.id}`))
    ).meta;
    assert.deepEqual(
      [stepIn(run, 'made').result.text, stepIn(run, 'made').result.secret],
      ['asked', undefined],
    );
  });

  it('keeps the run of a renamed reactor under the policies that it started with', async () => {
    const later = await serve(
      await openApp(database, reactorFiles({ payback: REFUND }, FILES), { database: url }),
    );
    const { meta } = await answered(later.as({ id: 'bob' }).get('/api/-/runs'));
    assert.equal(meta.runs.at(-1).id, refund.id);
    const path = `/api/-/runs/${refund.id}/signals/approval`;
    await refusedWith(later.post(path, {}), 404, 'not_found');
    assert.equal(
      (await answered(later.as({ id: 'bob' }).post(path, {}))).meta.run.status,
      'succeeded',
    );
  });
});

describe('show', () => {
  it('refuses what is private or sensitive', async () => {
    for (const value of [
      '=input.card',
      '=length(input.card)',
      '=result.made.secret',
      '=result.made',
    ]) {
      const leaks = `
    inputs: { card: { type: string, sensitive: true } }
    show: { it: ${value} }
    steps: { made: { ${note('x')} } }`;
      await assertMistake(reactorFiles({ leaks }), value, /private or sensitive/);
    }
  });
});
