import assert from 'node:assert/strict';
import { refused } from '../support/apps.js';
import { ashlar, eventually } from '../support/cli.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { mistakesOf } from '../support/loading.js';
import { addTrace, ended, note, notesOf, openReactors, reactorFiles } from '../support/reactors.js';

const REACTORS = {
  refund: `
    policies: [{ bypass: actor != null }]
    steps:
      approval: { await: approval, payload: { approved: { type: boolean, required: true }, remark: string } }
    return: { approved: =result.approval.approved, by: =sender.approval.id, tenant: =tenant }`,
  strict: `
    steps:
      first: { await: first }
      second: { await: second, early: false, wait_for: first }
      third: { await: third, wait_for: second }`,
  careful: `
    on_failure: halt
    policies:
      - bypass: has_role('admin')
      - { when: "action('skip', 'read')", authorize_if: "has_role('operator')" }
    steps:
      made: { ${note('made')}, undo: { ${note('unmade')} } }
      loop:
        map: [1, 2]
        concurrency: 1
        wait_for: made
        steps: { gate: { run: ./steps.js#gated, when: element.loop == 2 } }
    return: =result.loop`,
  eager: `
    steps:
      try: { run: ./steps.js#flaky, compensate: { run: ./steps.js#verdict, arguments: { kind: retry } } }`,
  missing: `
    steps: { read: { run: ./read.js, fallback: [=error.name, =error.cause] } }
    return: =result.read`,
  later: `
    policies: [{ bypass: actor != null }]
    steps: { go: { await: go }, roles: { run: ./read.js#roles, wait_for: go } }
    return: =result.roles`,
};

const FILES = {
  'app.yaml': `
kind: app
name: desk
actor: { id: string, tenant: string, roles: { type: array, items: string } }
extensions: [./people.js]`,
  'people.js': `
    import { AshlarError } from 'ashlar';
    export default { name: 'people', resolveActor(actor, request) {
      if (request) return actor;
      if (actor.id === 'gone') throw new AshlarError({ code: 'forbidden', message: 'This user has left.' });
      return { ...actor, roles: ['current'] };
    } };`,
  'read.js': `
    import { readFileSync } from 'node:fs';
    export default () => readFileSync(new URL('absent.txt', import.meta.url));
    export const roles = (_, { actor }) => actor.roles;`,
  'ticket.yaml': `
kind: resource
name: ticket
attributes: { org: string, code: { type: string, required: true } }
multitenancy: { attribute: org }
policies: open
actions:
  read: { type: read }
  create: { type: create, accept: [code] }
  ask: { type: update, changes: [{ start: refund, key: =code }] }
  drop: { type: update, changes: [{ cancel: refund, key: =code }] }
  restart: { type: update, changes: [{ cancel: refund, key: =code }, { start: refund, key: =code }] }
---
kind: resource
name: verdict
attributes: { code: string, approved: boolean, pin: { type: string, sensitive: true } }
policies: open
actions:
  read: { type: read }
  create:
    type: create
    accept: all
    changes: [{ signal: refund.approval, key: =code, of: ticket, payload: { approved: =approved, remark: =pin } }]`,
};

describeOnEachDatabase('steering a run', (database) => {
  let app, api;
  const [ada, bob, sam] = [
    ['ada', 'north'],
    ['bob', 'north'],
    ['sam', 'south'],
  ].map(([id, tenant]) => ({ id, tenant }));
  const open = async (actor, code) => {
    const { id } = await app.as(actor).resource('ticket').create({ code });
    return (session, action) => session.resource('ticket').update(id, {}, { action });
  };
  const statuses = async (key, ...wanted) =>
    eventually(
      async () =>
        (await app.runs.list({ key }))
          .map(({ status }) => status)
          .sort()
          .join() === wanted.join(),
    );

  before(async () => {
    app = await openReactors(database, REACTORS, FILES);
    api = await serve(app);
  });

  it('has one run for a key in each tenant, whoever writes', async () => {
    const [north, south] = [await open(ada, 'A'), await open(sam, 'A')];
    await Promise.all([
      north(app.as(ada), 'ask'),
      north(app.as(bob), 'ask'),
      south(app.as(sam), 'ask'),
    ]);
    await north(app.as(bob), 'ask');
    await statuses('A', 'waiting', 'waiting');
    await app.as(bob).resource('verdict').create({ code: 'A', approved: true, pin: '8642' });
    await statuses('A', 'succeeded', 'waiting');
    const [done] = await app.runs.list({ key: 'A', status: 'succeeded' });
    assert.deepEqual(done.result, { approved: true, by: 'bob', tenant: 'north' });
    assert.equal((await app.runs.get(done.id)).steps[0].result.remark, '[hidden]');
    await north(app.as(bob), 'ask');
    await statuses('A', 'succeeded', 'waiting', 'waiting');
  });

  it('cancels by key, and can start again in the same write', async () => {
    const write = await open(ada, 'B');
    await write(app.as(ada), 'drop');
    await write(app.as(ada), 'ask');
    await write(app.as(bob), 'restart');
    await statuses('B', 'cancelled', 'waiting');
    await write(app.as(bob), 'drop');
    await statuses('B', 'cancelled', 'cancelled');
  });

  it('refuses the write if its signal is refused', async () => {
    const verdicts = app.as(ada).resource('verdict');
    await refused(verdicts.create({ code: 'C', approved: true }), 'run_state');
    await (
      await open(ada, 'C')
    )(app.as(ada), 'ask');
    await refused(verdicts.create({ code: 'C' }), 'required');
    assert.deepEqual((await verdicts.read({ filter: "code == 'C'" })).records, []);
  });

  it('answers 422 to a payload that does not fit, and keeps waiting', async () => {
    const { id } = await app.as(ada).run('refund');
    const send = (body) => api.as(bob).post(`/api/-/runs/${id}/signals/approval`, body);
    const { errors } = await answered(send({ aproved: true }), 422);
    assert.deepEqual(
      errors.map(({ source }) => source.pointer),
      ['/approved', '/aproved'],
    );
    ended(await app.runs.get(id), 'waiting');
    assert.equal((await answered(send({ approved: false }))).meta.run.result.by, 'bob');
  });

  it('takes a signal with early: false only while a step waits, and only once', async () => {
    const { id } = await app.system.run('strict');
    await refused(app.runs.signal(id, 'second'), 'run_state');
    await app.runs.signal(id, 'first');
    const both = await Promise.allSettled([
      app.runs.signal(id, 'second'),
      app.runs.signal(id, 'second'),
    ]);
    assert.deepEqual(both.map(({ reason }) => reason?.code).sort(), ['run_state', undefined]);
  });

  it('halts on a failure, and tries only the failed step again', async () => {
    const run = ended(await app.system.run('careful'), 'halted');
    assert.equal(run.errors[0].step, 'loop[1].gate');
    ended(await app.runs.resume(run.id), 'halted');
    addTrace(run, 'open');
    assert.deepEqual(ended(await app.runs.resume(run.id), 'succeeded').errors, []);
    assert.deepEqual(await notesOf(app, run), ['made']);
  });

  it('undoes a halted run when it is cancelled', async () => {
    const run = await app.system.run('careful');
    ended(await app.runs.cancel(run.id), 'cancelled');
    assert.deepEqual(await notesOf(app, run), ['made', 'unmade']);
  });

  it('skips the failed step only under a policy that names skip', async () => {
    const { id } = await app.system.run('careful');
    const skip = (role) =>
      api.as({ id: 'eve', roles: [role] }).post(`/api/-/runs/${id}/resume`, { skip: 'by hand' });
    await refusedWith(skip('admin'), 403, 'forbidden');
    assert.deepEqual((await answered(skip('operator'))).meta.run.result, [null, 'by hand']);
  });

  it('says why retry() did nothing, and names what was thrown', async () => {
    assert.match((await app.system.run('eager')).errors[0].message, /has no max_retries/);
    assert.deepEqual((await app.system.run('missing')).result, ['Error', 'ENOENT']);
  });

  it('resolves the starter again after a wait', async () => {
    const after = async (id) =>
      app.runs.signal((await app.as({ id, roles: ['old'] }).run('later')).id, 'go');
    assert.deepEqual((await after('ada')).result, ['current']);
    assert.equal(ended(await after('gone'), 'failed').errors[0].message, 'This user has left.');
  });
});

describe('steering', () => {
  it('finds a wrong signal, field or missing key at load', async () => {
    const changes = [
      { signal: 'refund.aproval', key: '=id' },
      { signal: 'refund.approval', key: '=id', payload: { aproved: true } },
    ];
    const messagesOf = async (changes) => {
      const resource = {
        kind: 'resource',
        name: 'bill',
        actions: { create: { type: 'create', changes } },
      };
      const mistakes = await mistakesOf(
        reactorFiles({ refund: REACTORS.refund }, { 'bill.json': resource }),
      );
      return mistakes.map(({ message }) => message).join('; ');
    };
    assert.match(await messagesOf(changes), /awaits the signal "aproval".*has no field "aproved"/);
    assert.match(await messagesOf([{ cancel: 'refund' }]), /needs the "key"/);
  });

  it('resumes all halted runs of a reactor from the command line', async () => {
    const url = await databases[0].create();
    const app = await openReactors(
      databases[0],
      { careful: REACTORS.careful },
      {},
      { database: url, worker: false },
    );
    await Promise.all([app.system.run('careful'), app.system.run('careful')]);
    const flags = [
      '--app',
      tempFolder(reactorFiles({ careful: REACTORS.careful })),
      '--database',
      url,
      '--format',
      'json',
    ];
    const { stdout, stderr } = await ashlar([
      'runs',
      'resume',
      '--reactor',
      'careful',
      '--all',
      '--skip',
      '7',
      ...flags,
    ]);
    assert.deepEqual(
      JSON.parse(stdout || stderr).map(({ result }) => result),
      [
        [null, 7],
        [null, 7],
      ],
    );
  });
});
