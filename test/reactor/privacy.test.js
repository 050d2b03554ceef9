import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { captureLog } from '../support/log.js';
import { ended, manifestsOf } from '../support/reactors.js';

const RESOURCES = `
kind: app
name: payroll
actor: { id: integer, tenant: string, roles: { type: array, items: string } }
---
kind: resource
name: ticket
multitenancy: { attribute: org, global: true }
attributes: { org: string, subject: string }
changes: [{ start: notify, on: [update, destroy] }]
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: payslip
attributes:
  id: { type: integer, primary_key: true }
  user_id: integer
  amount: integer
  remark: { type: string, private: true, default: internal remark }
actions: [read, create]
policies:
  - authorize_if: user_id == actor.id or has_role('hr')
field_policies:
  - { fields: [amount], authorize_if: has_role('hr') }
---
kind: resource
name: account
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: string
  token: { type: string, sensitive: true }
calculations:
  header: concat('Bearer ', token)
actions:
  read:
  create:
  announce:
    type: update
    changes: [{ start: careless, input: { value: =token, label: =name } }]
  greet:
    type: update
    changes: [{ start: careless, input: { value: =header, label: =name } }]
  probe:
    type: generic
    arguments: { value: { type: string, sensitive: true }, label: string }
    reactor: careless
policies: open
`;

const CODE = `
export const explode = ({ value }) => { throw new Error('connection refused for ' + value); };
export const echo = ({ value }) => value;
export const load = ({ id }, context) => context.system.resource('account').get(id);
`;

const OPEN = `policies: [{ authorize_if: true }, { when: "action('read')", authorize_if: true }]`;
const explode = (value) => `run: ./code.js#explode, arguments: { value: ${value} }`;
const failing = 'on_error: collect, steps: { bad: { fail: No. } }';

const REACTORS = {
  notify: `
    steps: { tickets: { action: ticket.read } }
    return: { tenant: =tenant, orgs: "=pluck(result.tickets, 'org')" }`,
  close_month: `
    policies: [{ bypass: has_role('admin') }]
    steps: { approval: { await: approve } }`,
  catching: `
    ${OPEN}
    steps:
      tally: { map: [db1], on_error: collect, keep: counts, steps: { bad: { ${explode('=element.tally')} } } }
      each: { map: [db2], on_error: collect, steps: { bad: { ${explode('=element.each')} } } }
      lone: { ${explode('db3')}, fallback: "=concat('Skipped: ', error.message)" }
      meant: { map: [1], ${failing} }
      pause: { sleep: 1ms, wait_for: [tally, each, lone, meant] }
      go: { await: go, wait_for: pause }
    return:
      tally: =result.tally
      each: =result.each
      copied: =pluck(result.tally.errors, 'message')
      lone: =result.lone
      meant: =result.meant[0].error.message`,
  paying: `
    ${OPEN}
    steps:
      slips: { stream: payslip.read, sort: id, as: system }
      listed: { action: payslip.read, sort: id, as: system }
      tally: { map: =result.slips, keep: counts, ${failing} }
      chunks: { map: =result.listed, chunk: 2, ${failing} }
      amounts: { map: "=pluck(result.listed, 'amount')", keep: counts, ${failing} }
      own: { map: [mine], keep: counts, ${failing} }
    return: { tally: =result.tally, chunks: =result.chunks, amounts: =result.amounts, own: =result.own }`,
  shaping: `
    steps:
      slip: { action: payslip.read, id: 1 }
      plain: { collect: { id: 7, remark: Thank you } }
      passed: { run: ./code.js#echo, arguments: { value: =result.slip } }
    return:
      plain: =result.plain
      listed: [=result.plain]
      reply: { id: =result.slip.id, remark: Paid }
      copy: { id: =result.slip.id, remark: =result.slip.remark }
      record: =result.slip
      passed: =result.passed`,
  careless: `
    inputs: { value: string, label: string }
    steps:
      label: { run: ./code.js#echo, arguments: { value: "=concat('echo of ', input.label)" } }
      shown: { debug: =input.value, wait_for: label }
      bad: { ${explode('=result.shown')} }`,
  reading: `
    inputs: { id: integer }
    steps:
      account: { action: account.read, id: =input.id }
      pause: { await: go, wait_for: account }
      shown: { debug: "=concat('token ', result.account.token)", wait_for: pause }
      bad: { ${explode('=result.shown')} }`,
  loading: `
    inputs: { id: integer }
    steps:
      token: { run: ./code.js#load, arguments: { id: =input.id }, transform: "concat('<', value.token)" }
      pause: { await: go, wait_for: token }
      bad: { ${explode('=result.token')}, wait_for: pause }`,
  streaming: `
    inputs: { id: integer }
    steps:
      accounts: { stream: account.read, filter: id == input.id }
      tokens: { map: =result.accounts, return: "=concat('<', element.tokens.token)" }
      each: { map: =result.accounts, wait_for: tokens, steps: { bad: { ${explode('=element.each.token')} } } }`,
  charging: `
    inputs: { card: { type: string, sensitive: true }, pin: { type: integer, sensitive: true }, order: string }
    steps:
      receipt: { run: ./code.js#echo, arguments: { value: { number: R-77, card: =upper(input.card), pin: =input.pin } } }
      lines: { map: [first line], return: =element.lines }
    return: =result.receipt.number`,
};

describeOnEachDatabase('what a run gives away', (database) => {
  let app, api, url, log;
  before(async () => {
    url = await database.create();
    log = captureLog();
    const files = {
      'app.yaml': RESOURCES,
      'code.js': CODE,
      'reactors.yaml': manifestsOf(REACTORS),
    };
    app = await openApp(database, files, { database: url, logLevel: 'info' });
    api = await serve(app);
    await app.system.resource('payslip').createMany([
      { id: 1, user_id: 1, amount: 1111 },
      { id: 2, user_id: 2, amount: 2222 },
    ]);
  });

  const hasEnded = (id) =>
    eventually(async () => {
      const run = await app.runs.get(id);
      return ['succeeded', 'failed'].includes(run.status) && run;
    });

  /** The one run of that reactor which the work starts, once it has ended. */
  async function runStartedBy(reactor, work) {
    const earlier = (await app.runs.list({ reactor })).map(({ id }) => id);
    await work();
    const [run] = (await app.runs.list({ reactor })).filter(({ id }) => !earlier.includes(id));
    return hasEnded(run.id);
  }

  async function storedOf({ id }) {
    const runs = await database.query(url, `select * from _ashlar_runs where id = '${id}'`);
    const journal = await database.query(
      url,
      `select * from _ashlar_journal where run_id = '${id}'`,
    );
    return { run: JSON.stringify(runs), journal: JSON.stringify(journal) };
  }

  it("gives a run that the system starts on a record that record's tenant", async () => {
    await app.asSystem({ tenant: 'south' }).resource('ticket').create({});
    const north = app.asSystem({ tenant: 'north' }).resource('ticket');
    const [first, second] = [await north.create({}), await north.create({})];
    const tickets = app.system.resource('ticket');
    for (const [write, orgs] of [
      [() => tickets.update(first.id, { subject: 'One' }), ['north', 'north']],
      [
        () => tickets.updateMany({ filter: "subject == 'One'" }, { subject: 'Two' }),
        ['north', 'north'],
      ],
      [() => tickets.destroy(second.id), ['north']],
    ]) {
      assert.deepEqual((await runStartedBy('notify', write)).result, { tenant: 'north', orgs });
    }
  });

  it('keeps a run with no tenant from every caller who has one', async () => {
    const { id } = await app.system.run('close_month', {});
    const path = `/api/-/runs/${id}`;
    const listed = async (client) =>
      (await answered(client.get('/api/-/runs'))).meta.runs.some((run) => run.id === id);
    const north = api.as({ id: 1, tenant: 'north', roles: ['admin'] });
    assert.equal(await listed(north), false);
    await refusedWith(north.get(path), 404, 'not_found');
    for (const action of ['signals/approve', 'cancel', 'resume']) {
      await refusedWith(north.post(`${path}/${action}`, {}), 404, 'not_found');
    }
    assert.equal(await listed(api.as({ id: 1, roles: ['admin'] })), true);
    ended(await app.runs.signal(id, 'approve'), 'succeeded');
  });

  it('withholds from the network the message of a throw that is collected, or has a fallback', async () => {
    const { id } = await app.as({ id: 1 }).run('catching', {});
    const { result } = ended(await app.runs.signal(id, 'go'), 'succeeded');
    assert.deepEqual(
      [result.copied, result.each[0].error.message, result.lone],
      [
        ['connection refused for db1'],
        'connection refused for db2',
        'Skipped: connection refused for db3',
      ],
    );

    const response = await api.as({ id: 1 }).get(`/api/-/runs/${id}`);
    assert.doesNotMatch(response.text, /connection refused/);
    const shown = response.body.meta.run.result;
    const message = `Something went wrong. The server's log has the cause, under the id ${id}.`;
    assert.deepEqual(shown, {
      tally: {
        count: 0,
        failed: 1,
        errors: [{ index: 0, element: 'db1', code: 'internal', message }],
      },
      each: [{ ok: false, error: { code: 'internal', message }, element: 'db2' }],
      copied: [message],
      lone: `Skipped: ${message}`,
      meant: 'No.',
    });
    assert.doesNotMatch((await api.as({ id: 1 }).get('/api/-/runs')).text, /connection refused/);
  });

  describe('shows of a failed element that the system read', () => {
    const elementsOf = ({ tally, chunks, amounts, own }) => ({
      records: tally.errors.map(({ element }) => element),
      chunks: chunks.map(({ element }) => element),
      amounts: amounts.errors.map(({ element }) => element),
      own: own.errors[0].element,
    });
    const readBy = async (actor, { id }) =>
      elementsOf((await answered(api.as(actor).get(`/api/-/runs/${id}`))).meta.run.result);
    const whole = [
      { id: 1, user_id: 1, amount: 1111 },
      { id: 2, user_id: 2, amount: 2222 },
    ];

    it('only what its starter may read', async () => {
      const run = (await answered(api.as({ id: 1 }).post('/api/-/reactors/paying', {}))).meta.run;
      const records = [{ id: 1, user_id: 1 }, null];
      const expected = { records, chunks: [records], amounts: [null, null], own: 'mine' };
      assert.deepEqual(elementsOf(run.result), expected);
      assert.deepEqual(await readBy({ id: 1 }, run), expected);
      assert.deepEqual((await readBy({ id: 2 }, run)).records, [null, null]);
      const ofHr = await app.as({ id: 9, roles: ['hr'] }).run('paying', {});
      assert.deepEqual(elementsOf(ofHr.result).records, whole);
    });

    it('all to the system, and to each reader of its run what they may read', async () => {
      const run = await app.system.run('paying', {});
      assert.deepEqual(elementsOf(run.result), {
        records: whole,
        chunks: [whole],
        amounts: [1111, 2222],
        own: 'mine',
      });
      assert.deepEqual((await readBy({ id: 2 }, run)).records, [null, { id: 2, user_id: 2 }]);
      assert.deepEqual((await readBy({ id: 9, roles: ['hr'] }, run)).records, whole);
    });
  });

  it('takes private attributes out of records, and leaves a plain value that only looks like one', async () => {
    const record = { id: 1, user_id: 1, amount: 1111 };
    const plain = { id: 7, remark: 'Thank you' };
    assert.deepEqual(ended(await app.system.run('shaping', {}), 'succeeded').result, {
      plain,
      listed: [plain],
      reply: { id: 1, remark: 'Paid' },
      copy: { id: 1 },
      record,
      passed: record,
    });
  });

  describe('keeps a sensitive attribute out of the log and of an ended run, where it passes through', () => {
    const accounts = () => app.system.resource('account');
    const signalled =
      (reactor) =>
      async ({ id }) =>
        app.runs.signal((await app.system.run(reactor, { id })).id, 'go');
    const WAYS = {
      start: ['careless', ({ id }) => accounts().update(id, {}, { action: 'announce' })],
      'a calculation and start': [
        'careless',
        ({ id }) => accounts().update(id, {}, { action: 'greet' }),
      ],
      "a generic action's argument": [
        'careless',
        ({ name, token }) =>
          refused(accounts().call('probe', { value: token, label: name }), 'internal'),
      ],
      "a step's result, before the run waits": ['reading', signalled('reading')],
      'code and a transform, before the run waits': ['loading', signalled('loading')],
      'a stream': ['streaming', ({ id }) => app.system.run('streaming', { id })],
    };
    for (const [index, [way, [reactor, start]]] of Object.entries(WAYS).entries()) {
      it(way, async () => {
        const token = `hunter${index}-token`;
        const account = await accounts().create({ name: 'Kept name', token });
        const run = ended(await runStartedBy(reactor, () => start(account)), 'failed');
        assert.match(run.errors[0].message, /^connection refused for .*\[hidden\]$/);
        const logged = JSON.stringify(log.filter((line) => line.run === run.id));
        assert.match(logged, /connection refused/);
        const stored = await storedOf(run);
        for (const text of [JSON.stringify(log), stored.run, stored.journal]) {
          assert.equal(text.includes(token), false, text);
        }
        if (reactor === 'careless' || reactor === 'reading')
          assert.match(stored.journal, /Kept name/);
      });
    }
  });

  it('keeps the other inputs and results of a run with a sensitive input', async () => {
    const run = await app.system.run('charging', { card: 'visa-4242', pin: 42, order: 'order-15' });
    assert.equal(ended(run, 'succeeded').result, 'R-77');
    const stored = await storedOf(run);
    assert.match(stored.run, /order-15/);
    assert.match(stored.journal, /R-77/);
    assert.match(stored.journal, /first line/);
    assert.doesNotMatch(stored.run + stored.journal, /visa-4242|pin\\*":42/i);
  });
});
