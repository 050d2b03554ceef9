import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { join } from 'node:path';
import { ashlar, eventually, startServer } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { openStream } from '../support/event-stream.js';
import { PROJECT } from '../support/folders.js';
import { answered, clientFor, refusedWith } from '../support/http.js';
import { startInbox } from '../support/inbox.js';

const HELPDESK = join(PROJECT, 'test/examples/helpdesk');
const PUBLIC_URL = 'http://helpdesk.test';
const SECRETS = {
  ASHLAR_SECRET: 'the secret of the helpdesk, for tests only',
  PAYMENT_SECRET: 'shared with the provider',
};

describe('the helpdesk example', () => {
  it('passes check --strict', async () => {
    const { status, stderr } = await ashlar(['check', '--strict', '--app', HELPDESK], {
      env: SECRETS,
    });
    assert.equal(status, 0, stderr);
  });
});

// These tests tell one story, so each builds on those before it.
describeOnEachDatabase('the helpdesk example under ashlar serve', (database) => {
  let server, inbox, http;
  let ann, bob, cat, north, south, ticket;

  /** Signs a user up, and returns a client that sends their session's token. */
  async function signUp(name) {
    const email = `${name.toLowerCase()}@example.com`;
    const response = await http.post(
      '/auth/sign-up/email',
      { name, email, password: 'correct horse battery' },
      { origin: PUBLIC_URL },
    );
    assert.equal(response.status, 200, response.text);
    const authorization = `Bearer ${response.headers.get('set-auth-token')}`;
    const client = (headers) => ({
      get: (path) => http.get(path, headers),
      post: (path, body = {}) => http.post(path, body, headers),
      patch: (path, body) => http.patch(path, body, headers),
      delete: (path) => http.delete(path, undefined, headers),
      watch: (path) => openStream(http.url + path, { headers }),
    });
    const at = (org) => client({ authorization, 'ashlar-tenant': org });
    return { ...client({ authorization }), at, email, id: response.body.user.id };
  }

  const created = async (pending) => (await answered(pending, 201)).data.id;
  const listOf = async (pending, field) =>
    (await answered(pending)).data.map(({ attributes }) => attributes[field]);
  const linkIn = async (to, subject) =>
    /http\S+/.exec((await eventually(() => inbox.find(to, subject))).text)[0];

  before(async () => {
    inbox = await startInbox();
    const env = { ...SECRETS, SMTP_URL: inbox.url, PUBLIC_URL };
    server = await startServer(
      ['serve', '--app', HELPDESK, '--database', await database.create()],
      { env },
    );
    http = clientFor(server.url);
    [ann, bob, cat] = [await signUp('Ann'), await signUp('Bob'), await signUp('Cat')];
  });

  after(async () => {
    server?.child.kill();
    await server?.ended;
  });

  it('makes the founder of an organisation its administrator', async () => {
    await refusedWith(http.post('/api/orgs', { name: 'Nobody' }), 401, 'unauthenticated');
    north = await created(ann.post('/api/orgs', { name: 'North' }));
    south = await created(bob.post('/api/orgs', { name: 'South' }));
    assert.deepEqual(await listOf(ann.get('/api/memberships'), 'role'), ['admin']);
    assert.deepEqual(await listOf(ann.get('/api/orgs'), 'name'), ['North']);
    assert.deepEqual(await listOf(ann.get('/api/users'), 'name'), ['Ann']);
    await refusedWith(
      bob.at(north).patch(`/api/orgs/${north}`, { name: 'Mine' }),
      403,
      'forbidden',
    );
  });

  it('mails an invitation, which only the verified owner of the address can accept, once', async () => {
    const invite = (client, email) => client.post('/api/invitations', { org_id: north, email });
    await refusedWith(invite(bob.at(north), bob.email), 403, 'forbidden');
    await answered(invite(ann, 'Bob@Example.com'), 201);
    const id = (await linkIn(bob.email, 'Join North')).split('/').at(-1);
    const accept = (client) => client.post(`/api/invitations/${id}/-/accept`);

    await refusedWith(accept(bob), 404, 'not_found');
    const link = await linkIn(bob.email, 'Verify');
    await fetch(link.replace(PUBLIC_URL, server.url), { redirect: 'manual' });
    await refusedWith(accept(cat), 404, 'not_found');
    await refusedWith(accept(ann), 403, 'forbidden');
    await answered(accept(bob));
    await refusedWith(accept(bob), 422, 'invalid');
    assert.deepEqual(await listOf(ann.get('/api/users?sort=name'), 'name'), ['Ann', 'Bob']);
  });

  it('lets a member of two organisations switch between them', async () => {
    ticket = await created(cat.at(north).post('/api/tickets', { subject: 'Printer on fire' }));
    await answered(cat.at(south).post('/api/tickets', { subject: 'Lost parcel' }), 201);
    await refusedWith(bob.get('/api/tickets'), 400, 'tenant_required');
    assert.deepEqual(await listOf(bob.at(north).get('/api/tickets'), 'subject'), [
      'Printer on fire',
    ]);
    const names = bob.at(south).get('/api/tickets?extra_fields[tickets]=requester_name');
    assert.deepEqual(await listOf(names, 'requester_name'), ['Cat']);
    // Ann is only a customer of South, however much she may do in North.
    assert.deepEqual(await listOf(ann.at(south).get('/api/tickets'), 'subject'), []);
  });

  it('keeps internal notes from the customer', async () => {
    const comment = (user, body, internal) =>
      user.at(north).post('/api/comments', { ticket_id: ticket, body, internal });
    await answered(comment(bob, 'Third fire this week.', true), 201);
    await answered(comment(bob, 'We are on our way.', false), 201);
    await refusedWith(comment(cat, 'Let me in.', true), 403, 'forbidden');

    async function seenBy(user) {
      const path = `/api/tickets/${ticket}?include=comments&extra_fields[tickets]=comment_count`;
      const { data, included } = await answered(user.at(north).get(path));
      const found = await answered(
        user.at(north).get('/api/tickets?filter[comments.body][contains]=Third'),
      );
      return [data.attributes.comment_count, included.length, found.data.length];
    }
    assert.deepEqual(await seenBy(ann), [2, 2, 1]);
    assert.deepEqual(await seenBy(cat), [1, 1, 0]);
  });

  it('numbers the tickets of each organisation, and shows staff who closed one', async () => {
    assert.deepEqual(
      await listOf(bob.at(south).get('/api/tickets?sort=number&page[limit]=1'), 'number'),
      [1],
    );
    await answered(bob.at(north).post(`/api/tickets/${ticket}/-/close`));
    await answered(cat.at(north).post(`/api/tickets/${ticket}/-/reopen`));
    const versions = (user) => user.at(north).get(`/api/tickets/${ticket}/versions`);
    assert.deepEqual((await listOf(versions(ann), 'action')).slice(0, 2), ['reopen', 'close']);
    assert.deepEqual((await listOf(versions(ann), 'changes'))[1], {
      status: { from: 'open', to: 'closed' },
    });
    assert.deepEqual(await listOf(versions(cat), 'action'), []);
  });

  it("takes the payment provider's signed events, in any order and more than once", async () => {
    function send(id, plan, day, secret = SECRETS.PAYMENT_SECRET) {
      const body = JSON.stringify({
        id,
        org_id: north,
        plan,
        occurred_at: `2026-03-0${day}T00:00:00Z`,
      });
      return http.post('/hooks/payments', body, {
        'x-signature': createHmac('sha256', secret).update(body).digest('hex'),
      });
    }
    const planFor = async (client) =>
      (await answered(client.get(`/api/orgs/${north}?extra_fields[orgs]=plan`))).data.attributes
        .plan;

    await refusedWith(send('forged', 'pro', 3, 'a guess'), 401, 'unauthenticated');
    await refusedWith(send('odd', 'platinum', 3), 422, 'invalid');
    assert.equal(await planFor(ann), 'free');
    await answered(send('upgrade', 'pro', 2), 204);
    await answered(send('trial', 'free', 1), 204);
    await answered(send('upgrade', 'pro', 2), 204);
    assert.deepEqual([await planFor(ann), await planFor(cat.at(north))], ['pro', undefined]);
  });

  it('turns a removed member into a customer at once, and keeps the last administrator', async () => {
    const seatOf = async ({ id }) =>
      `/api/memberships/${(await answered(ann.get(`/api/memberships?filter[user]=${id}`))).data[0].id}`;
    await refusedWith(bob.patch(await seatOf(bob), { role: 'admin' }), 403, 'forbidden');
    await refusedWith(ann.delete(await seatOf(ann)), 422, 'invalid');
    const tickets = await bob.at(north).watch('/api/tickets');
    assert.ok((await tickets.next()).data.some(({ id }) => id === ticket));
    await answered(ann.delete(await seatOf(bob)), 204);
    assert.deepEqual((await tickets.next()).data, []);
    await refusedWith(bob.at(north).get(`/api/tickets/${ticket}`), 404, 'not_found');
  });
});
