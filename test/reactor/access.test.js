import assert from 'node:assert/strict';
import { refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { openReactors } from '../support/reactors.js';

const REACTORS = {
  expense: `
    inputs: { amount: { type: integer, required: true } }
    policies:
      - forbid_if: has_role('banned')
      - bypass: has_role('admin')
      - authorize_if: has_role('clerk') and input.amount < 100
      - when: signal('approve')
        authorize_if: has_role('manager') and actor.id != starter.id
    steps: { answer: { await: approve } }
    return: =result.answer`,
  anyone: `
    inputs: { mode: string }
    policies: open
    steps:
      refuse: { fail: not today, when: input.mode == 'fail' }
      crash: { run: ./steps.js#flaky, arguments: { text: select secrets }, when: input.mode == 'crash' }
      pause: { run: ./steps.js#stop, when: input.mode == 'halt' }
    return: done`,
  vetting: `
    policies: open
    steps: { a: { action: claim.vet } }`,
  hidden: `
    expose: false
    policies: open
    steps: { a: { collect: 1 } }`,
  closed: `
    inputs: { mode: string }
    policies: [{ authorize_if: has_role('admin') }]
    steps:
      guarded: { action: entry.create, when: input.mode == 'guarded' }
      crash: { run: ./steps.js#flaky, arguments: { text: select secrets }, when: input.mode == 'crash' }
      pause: { run: ./steps.js#stop, when: input.mode == 'halt' }
    return: [=actor.id, =tenant]`,
  ledger: `
    inputs: { system: boolean }
    policies: open
    steps:
      own: { action: entry.create, when: not input.system }
      lifted: { action: entry.create, as: system, tenant: other, when: input.system }
    return: =result.lifted.org`,
};

const MORE = {
  'relay.js': `export default (_, { session }) => session.resource('claim').create({}, { action: 'vet' });`,
  'audit.js': `export default async (_, { system }) => (await system.run('anyone', {}, { key: 'k' })).id;`,
  'app.yaml': `
kind: app
name: access
actor: { id: string, tenant: string, roles: { type: array, items: string } }
---
kind: resource
name: entry
attributes: { org: string }
multitenancy: { attribute: org }
actions: [read, create]
policies: [{ authorize_if: has_role('admin') }]
---
kind: resource
name: claim
attributes: { mode: string }
actions:
  read:
  create: { changes: [{ start: closed, input: { mode: =mode } }] }
  audit: { type: generic, run: ./audit.js }
  vet: { type: create, validations: [{ check: mode == 'sesame' }] }
  relay: { type: generic, run: ./relay.js }
  settle: { type: generic, reactor: closed, arguments: { mode: string } }
policies: [{ authorize_if: has_role('clerk') }]`,
};

const actor = (id, ...roles) => ({ id, roles, tenant: 'acme' });
const [clerk, otherClerk] = [actor('1', 'clerk', 'manager'), actor('2', 'clerk')];
const [manager, admin] = [actor('3', 'manager'), actor('4', 'admin')];

describeOnEachDatabase('who may use a run', (database) => {
  let app, client;
  before(async () => (client = await serve((app = await openReactors(database, REACTORS, MORE)))));
  const start = (who, name, body, headers) =>
    client.as(who).post(`/api/-/reactors/${name}`, body, headers);
  const pathOf = async (...args) =>
    `/api/-/runs/${(await answered(start(...args), 202)).meta.run.id}`;

  it('is judged at the start by the actor, and then by the input', async () => {
    await refusedWith(start(null, 'expense', {}), 401, 'unauthenticated');
    await refusedWith(start(manager, 'expense', { wrong: 1 }), 403, 'forbidden');
    await refusedWith(start(clerk, 'expense', { amount: 100 }), 403, 'forbidden');
    const { source } = await refusedWith(start(clerk, 'expense', { amount: 'x' }), 422, 'invalid');
    assert.equal(source.pointer, '/amount');
    await refusedWith(start(admin, 'hidden', {}), 404, 'not_found');
    await refusedWith(start(admin, 'anyone?dry_run=true', {}), 400, 'bad_request');
  });

  it('lets the starter read and cancel, but not approve', async () => {
    const path = await pathOf(clerk, 'expense', { amount: 5 });
    assert.equal((await answered(client.as(clerk).get(path))).meta.run.status, 'waiting');
    await refusedWith(client.as(clerk).post(`${path}/signals/approve`, {}), 403, 'forbidden');
    for (const stranger of [
      otherClerk,
      null,
      actor('1', 'clerk', 'banned'),
      { ...admin, tenant: 'x' },
    ]) {
      await refusedWith(client.as(stranger).get(path), 404, 'not_found');
      await refusedWith(client.as(stranger).post(`${path}/cancel`), 404, 'not_found');
    }
    assert.equal(
      (await answered(client.as(clerk).post(`${path}/cancel`))).meta.run.status,
      'cancelled',
    );
    await refusedWith(client.as(clerk).post(`${path}/cancel`), 409, 'run_state');
  });

  it('takes a signal from one whom a policy names, and shows the result only to readers', async () => {
    const path = await pathOf(clerk, 'expense', { amount: 5 });
    const { run } = (await answered(client.as(manager).post(`${path}/signals/approve`, { ok: 1 })))
      .meta;
    assert.deepEqual([run.status, run.result], ['succeeded', null]);
    assert.deepEqual((await answered(client.as(admin).get(path))).meta.run.result, { ok: 1 });
  });

  it('gives two starters with one idempotency key two runs, and one starter one', async () => {
    const keyed = (who, amount) => [who, 'expense', { amount }, { 'idempotency-key': 'k' }];
    const paths = await Promise.all(
      [clerk, clerk, clerk, otherClerk].map((who) => pathOf(...keyed(who, 1))),
    );
    assert.deepEqual([new Set(paths).size, paths[0] === paths[2]], [2, true]);
    await refusedWith(start(...keyed(clerk, 2)), 409, 'not_unique');
    await refused(app.as(clerk).run('expense', { amount: 1 }, { key: '' }), 'bad_request');
  });

  it('does not give an actor the run that code started as the system on their request', async () => {
    const auditor = actor('9', 'clerk');
    const id = await app.as(auditor).resource('claim').call('audit');
    await refusedWith(client.as(auditor).get(`/api/-/runs/${id}`), 404, 'not_found');
    assert.deepEqual((await answered(client.as(auditor).get('/api/-/runs'))).meta.runs, []);
    assert.notEqual((await app.as(auditor).run('anyone', {}, { key: 'k' })).id, id);
  });

  it('lists what the caller may read, newest first and paged', async () => {
    const who = actor('9', 'clerk');
    const paths = [];
    for (const amount of [1, 2, 3]) paths.push(await pathOf(who, 'expense', { amount }));
    const first = await answered(
      client.as(who).get('/api/-/runs?page[limit]=2&filter[status]=waiting'),
    );
    const second = await answered(client.as(who).get(first.links.next));
    const listed = [...first.meta.runs, ...second.meta.runs].map(({ id }) => `/api/-/runs/${id}`);
    assert.deepEqual([listed, second.links.next], [paths.reverse(), null]);
    await refusedWith(client.get('/api/-/runs?filter[status]=wating'), 400, 'invalid_query');
  });

  it('reaches a run with no actor by its id alone', async () => {
    const path = await pathOf(null, 'anyone', { mode: 'halt' });
    await answered(client.get(path));
    assert.deepEqual((await answered(client.get('/api/-/runs'))).meta.runs, []);
    await refusedWith(client.post(`${path}/resume`), 401, 'unauthenticated');
    await refusedWith(client.get('/api/-/runs/no-id'), 404, 'not_found');
  });

  it('answers by how the run ended, and keeps what code threw off the network', async () => {
    assert.equal((await answered(start(null, 'anyone'))).meta.run.result, 'done');
    const { detail } = await refusedWith(
      start(null, 'anyone', { mode: 'fail' }),
      422,
      'step_failed',
    );
    assert.equal(detail, 'not today');
    assert.doesNotMatch(
      JSON.stringify(await answered(start(null, 'anyone', { mode: 'crash' }), 500)),
      /secrets/,
    );
    await answered(start(null, 'anyone', {}, { prefer: 'respond-async' }), 202);
  });

  it("keeps a check's text off the network, also where a step or code meets it", async () => {
    for (const path of ['/api/-/reactors/vetting', '/api/claims/-/relay']) {
      const { text, body } = await client.as(clerk).post(path, {});
      assert.equal(body.errors[0].detail, 'claim fails a check');
      assert.doesNotMatch(text, /sesame/);
    }
    const claims = app.as(clerk).resource('claim');
    const { errors } = await refused(claims.create({}, { action: 'vet' }), 'invalid');
    assert.equal(errors[0].hint, "the check is mode == 'sesame'");
  });

  it('is started by a write under the policies of that write alone, and runs as its caller', async () => {
    const endOf = async (mode) => {
      await answered(client.as(clerk).post('/api/claims', { mode }), 201);
      const [{ id }] = await app.runs.list({ reactor: 'closed' });
      await refusedWith(client.as(clerk).get(`/api/-/runs/${id}`), 404, 'not_found');
      return eventually(async () => {
        const { result, errors } = await app.runs.get(id);
        return result ?? errors[0]?.code;
      });
    };
    await refusedWith(start(clerk, 'closed', {}), 403, 'forbidden');
    await refusedWith(client.as(manager).post('/api/claims', {}), 403, 'forbidden');
    assert.deepEqual(await app.runs.list({ reactor: 'closed' }), []);
    assert.deepEqual([await endOf('plain'), await endOf('guarded')], [['1', 'acme'], 'forbidden']);
  });

  it('is run by a generic action in the same way, which answers for it', async () => {
    const settle = (who, mode) => client.as(who).post('/api/claims/-/settle', { mode });
    assert.deepEqual((await answered(settle(clerk, 'plain'))).meta.result, ['1', 'acme']);
    await refusedWith(settle(admin, 'plain'), 403, 'forbidden');
    await refusedWith(settle(clerk, 'guarded'), 403, 'forbidden');
    assert.doesNotMatch(JSON.stringify(await answered(settle(clerk, 'crash'), 500)), /secrets/);
    await refusedWith(settle(clerk, 'halt'), 409, 'run_state');
  });

  it('runs actions as the starter, unless a step says otherwise', async () => {
    assert.equal((await app.as(clerk).run('ledger')).errors[0].code, 'forbidden');
    assert.equal((await app.as(clerk).run('ledger', { system: true })).result, 'other');
    await refused(app.as(clerk).run('ledgr'), 'not_found');
  });
});

describeOnEachDatabase('a run where resources name different tenants', (database) => {
  const resource = (from) => `
kind: resource
name: by_${from}
attributes: { owner: string }
multitenancy: { attribute: owner, from: ${from} }`;
  const files = {
    'app.yaml': [
      'kind: app\nname: two\nactor: { id: string, org: string, site: string }',
      ...['org', 'site'].map(resource),
    ].join('\n---\n'),
  };
  const shared = `
    policies: [{ bypass: actor != null }]
    steps: { a: { collect: 1 } }`;

  it('is reached only by those who share them all', async () => {
    const app = await openReactors(database, { shared }, files);
    const client = await serve(app);
    const starter = { id: '1', org: 'north', site: 'quay' };
    const start = (who) => app.as(who).run('shared', {}, { key: 'k' });
    const { id } = await start(starter);
    await answered(client.as({ ...starter, id: '2' }).get(`/api/-/runs/${id}`));
    for (const other of [{ org: 'south' }, { site: 'mill' }]) {
      const stranger = { ...starter, ...other };
      await refusedWith(client.as(stranger).get(`/api/-/runs/${id}`), 404, 'not_found');
      assert.notEqual((await start(stranger)).id, id);
    }
  });
});
