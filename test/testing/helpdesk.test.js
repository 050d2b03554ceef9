import assert from 'node:assert/strict';
import { join } from 'node:path';
import { PermanentError } from 'ashlar';
import { testApp } from 'ashlar/testing';
import { describeOnEachDatabase } from '../support/databases.js';
import { setEnv } from '../support/reactors.js';
import { PROJECT } from '../support/folders.js';
import { clientFor } from '../support/http.js';

/** Opens the helpdesk two days before Berlin's clocks go forward, with one organisation and its people. */
async function openHelpdesk(database) {
  const provider = { declines: false, calls: [] };
  const stubs = {
    'upgrade.charge': ({ json }) => {
      if (provider.declines) throw new PermanentError('The card was declined.');
      provider.calls.push(json);
      return { status: 201, body: { id: 'ch_1' } };
    },
    'upgrade.charge.undo': ({ json }) => provider.calls.push(json),
  };
  const options = { now: '2026-03-27T09:00:00Z', stubs, database, logLevel: 'error' };
  setEnv('PAYMENT_SECRET', 'shared with the provider');
  const app = await testApp(join(PROJECT, 'test/examples/helpdesk'), options);

  const user = async (name) => {
    const { id, email } = await app.system
      .resource('user')
      .create({ name, email: `${name}@example.com` });
    return { id, email };
  };
  const [ann, bob, cat] = [await user('ann'), await user('bob'), await user('cat')];
  const org = await app.as(ann).resource('org').create({ name: 'North' });
  await app.as(cat).resource('org').create({ name: 'South' });
  await app.system
    .resource('membership')
    .create({ user_id: bob.id, org_id: org.id, role: 'agent' });
  const as = (person, role) => ({ ...person, tenant: org.id, roles: [role] });
  return {
    app,
    provider,
    org,
    admin: as(ann, 'admin'),
    agent: as(bob, 'agent'),
    customer: as(cat, 'customer'),
  };
}

// These tests tell one story, so each builds on those before it.
describeOnEachDatabase("the helpdesk's reactors", (database) => {
  let app, provider, org, admin, agent, customer;
  const mailed = (subject) => app.mail.filter((mail) => mail.subject.startsWith(subject));
  const plan = async () => (await app.system.resource('org').get(org.id, { load: 'plan' })).plan;

  async function requestUpgrade() {
    const run = await app.as(agent).run('upgrade');
    assert.equal(run.status, 'waiting');
    return run.id;
  }

  before(async () => {
    ({ app, provider, org, admin, agent, customer } = await openHelpdesk(await database.create()));
  });
  after(() => app?.close());

  it('escalate a ticket after four hours, unless it is closed', async () => {
    const tickets = app.as(customer).resource('ticket');
    const open = await tickets.create({ subject: 'Printer' });
    const solved = await tickets.create({ subject: 'Mouse' });
    await app.advance('3h59m');
    await tickets.update(solved.id, {}, { action: 'close' });
    assert.deepEqual(app.mail, []);

    await app.advance('1h');
    assert.equal((await tickets.get(open.id)).escalated_at, '2026-03-27T13:00:00.000Z');
    assert.equal((await tickets.get(solved.id)).escalated_at, null);
    assert.deepEqual(
      app.mail.map(({ to, subject }) => [to, subject]),
      [[[admin.email], 'Still open: Printer']],
    );
  });

  it('send a digest at 08:00 in Berlin, also when the clocks have changed', async () => {
    await app.advance('2d');
    const staff = [admin.email, agent.email];
    assert.deepEqual(
      mailed('Open tickets').map(({ at, to, subject }) => [at, to.toSorted(), subject]),
      [
        ['2026-03-28T07:00:00.000Z', staff, 'Open tickets of North: 1'],
        ['2026-03-29T06:00:00.000Z', staff, 'Open tickets of North: 1'],
      ],
    );
  });

  it('give up an upgrade that is declined, or that nobody approves in three days', async () => {
    await assert.rejects(app.as(customer).run('upgrade'), { code: 'forbidden' });
    const [declined, forgotten] = [await requestUpgrade(), await requestUpgrade()];
    assert.equal(
      (await app.runs.signal(declined, 'approval', { approved: false })).status,
      'failed',
    );
    await app.advance('3d');
    assert.equal((await app.runs.get(forgotten)).errors[0].code, 'timeout');
    assert.deepEqual([await plan(), provider.calls], ['free', []]);
  });

  it('undo an upgrade whose charge fails, and keep one that succeeds', async () => {
    const approve = async () =>
      app.runs.signal(await requestUpgrade(), 'approval', { approved: true });
    provider.declines = true;
    const failed = await approve();
    assert.equal(failed.steps.find(({ name }) => name === 'plan').status, 'undone');
    assert.equal(await plan(), 'free');

    provider.declines = false;
    assert.equal((await approve()).status, 'succeeded');
    assert.deepEqual([await plan(), provider.calls], ['pro', [{ org: org.id, plan: 'pro' }]]);
    assert.deepEqual(
      mailed('You are on').map(({ to }) => to),
      [[agent.email]],
    );
  });
});

describe('the helpdesk under test', () => {
  let app, provider, agent;
  before(async () => ({ app, provider, agent } = await openHelpdesk()));
  after(() => app?.close());

  it('leaves nothing behind, whichever step of an upgrade fails', async () => {
    const failures = await app.rehearse(
      'upgrade',
      {},
      { actor: agent, signals: { approval: { approved: true } } },
    );
    const steps = ['approval', 'plan', 'charge', 'confirm'];
    assert.deepEqual(
      failures,
      steps.map((step) => ({ step, status: 'failed', left: [] })),
    );
    assert.deepEqual(provider.calls.at(-1), { charge: 'ch_1' });
  });

  it('signs users in with no secret set, and their sessions follow the real time', async () => {
    await app.advance('30d');
    const http = clientFor((await app.listen({ port: 0 })).url);
    const user = { name: 'Dan', email: 'dan@example.com', password: 'correct horse battery' };
    const signedUp = await http.post('/auth/sign-up/email', user, {
      origin: 'http://127.0.0.1:4000',
    });
    assert.equal(signedUp.status, 200, signedUp.text);
    await app.drain();
    assert.deepEqual(app.mail.at(-1).to, [user.email]);

    await app.advance('400d');
    const authorization = `Bearer ${signedUp.headers.get('set-auth-token')}`;
    assert.equal((await http.post('/api/orgs', { name: 'East' }, { authorization })).status, 201);
  });
});
