// What a signed-in request costs beside one with a JWT, and whether sign-ins hold up other requests.
import { startServer } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { SECRET, tokenFor, withSecret } from '../support/http.js';
import { openInside } from '../support/inside.js';
import { PASSWORD, SIGN_IN_SECRET, withSignInSecret } from '../support/sign-in.js';
import { runBenchmark } from './http/options.js';
import { median, medianRatio } from './http/rounds.js';
import { atLeast, marked, startTable, whole } from './http/table.js';
import { loader, requireWrk } from './http/wrk.js';

const CLIENTS = 16;
const PATH = '/api/tickets?page[limit]=20';

const resources = `
kind: resource
name: ticket
multitenancy: { attribute: org }
attributes: { org: string, subject: string, body: text }
actions: [read, create]
policies: { authorize_if: "has_role('agent')" }
---
kind: resource
name: user
actions: [read, create]
expose: false
---
kind: resource
name: member
attributes: { org: { type: string, required: true }, role: { type: string, required: true } }
relationships: { user: { belongs_to: user, required: true } }
actions: [read, create]
expose: false`;

const actor = { id: 'uuid', tenant: 'string', roles: { type: 'array', items: 'string' } };
const folderWith = (keys) =>
  tempFolder({ 'app.json': { kind: 'app', name: 'desk', actor, ...keys }, 'all.yaml': resources });

/** Fills a database, and gives a signed-in user's token with the statements of one of their requests. */
async function prepare(database, folder) {
  const { app, url, statementsOf } = await withSignInSecret(() => openInside(database, folder));
  const tickets = Array.from({ length: 200 }, (_, index) => ({
    subject: `Ticket ${index}`,
    body: 'Help.',
  }));
  await app.asSystem({ tenant: 'north' }).resource('ticket').createMany(tickets);
  const isSignIn = app.model.resources.has('sign_in_session');
  let token = await tokenFor({ id: crypto.randomUUID(), tenant: 'north', roles: ['agent'] });
  for (let index = 0; isSignIn && index < CLIENTS; index++) {
    const made = await app.system
      .resource('user')
      .call('sign_up', { email: `${index}@example.com`, password: PASSWORD });
    await app.system
      .resource('member')
      .create({ user_id: made.user.id, org: 'north', role: 'agent' });
    token = made.token;
  }
  const headers = { authorization: `Bearer ${token}` };
  const server = await withSecret(() => app.listen({ port: 0 }));
  const statements = await statementsOf(async () =>
    (await fetch(server.url + PATH, { headers })).text(),
  );
  await app.close();
  const env = { ASHLAR_SECRET: SIGN_IN_SECRET, ASHLAR_JWT_SECRET: SECRET };
  const served = await startServer(['serve', '--app', folder, '--database', url, '--port', '0'], {
    env,
  });
  const load = (seconds) => loader({ method: 'GET', path: PATH, headers })(served.url, seconds);
  return {
    url: served.url,
    headers,
    load,
    statements: statements.filter((text) => !text.includes('_ashlar')).length,
  };
}

/** Times one request after another while the clients sign in without pause. */
async function duringSignIns({ url, headers }, seconds) {
  const until = performance.now() + seconds * 1000;
  let signIns = 0;
  const clients = Array.from({ length: CLIENTS }, async (_, index) => {
    const body = JSON.stringify({ email: `${index}@example.com`, password: PASSWORD });
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json', origin: 'http://127.0.0.1:4000' },
      body,
    };
    for (; performance.now() < until; signIns++) {
      const response = await fetch(`${url}/auth/sign-in/email`, init);
      const text = await response.text();
      if (!response.ok) throw new Error(`A sign-in failed: ${text}`);
    }
  });
  const times = [];
  async function probe() {
    while (performance.now() < until) {
      const start = performance.now();
      await (await fetch(url + PATH, { headers })).text();
      times.push(performance.now() - start);
    }
  }
  await Promise.all([probe(), ...clients]);
  return {
    signIns: signIns / seconds,
    slowest: times.reduce((most, time) => Math.max(most, time)),
  };
}

const numbers = {
  seconds: [3, 'the length of each measurement'],
  rounds: [3, 'the rounds of each'],
};

await runBenchmark({ numbers }, async ({ databases, seconds, rounds }) => {
  requireWrk();
  const row = startTable(
    [
      'database',
      'JWT, per s',
      'session, per s',
      'session over JWT',
      'statements added',
      'sign-ins, per s',
      'slowest other, ms',
    ],
    1,
  );
  for (const database of databases) {
    const membership = { resource: 'member', user: 'user_id', tenant: 'org', role: 'role' };
    const jwt = await prepare(database, folderWith({}));
    const session = await prepare(
      database,
      folderWith({ sign_in: { user: 'user', password: true }, membership }),
    );
    await duringSignIns(session, seconds);
    const rates = [[], []];
    // The first round only warms the servers up.
    for (let round = 0; round <= rounds; round++) {
      for (const [index, { load }] of [jwt, session].entries()) {
        const { rate } = await load(seconds);
        if (round > 0) rates[index].push(rate);
      }
    }
    const { signIns, slowest } = await duringSignIns(session, seconds);
    const added = session.statements - jwt.statements;
    row(
      database.name,
      ...rates.map((each) => whole(median(each))),
      atLeast(medianRatio(rates[1], rates[0]), 0.6),
      marked(added, added <= 1),
      whole(signIns),
      marked(whole(slowest), slowest <= 100),
    );
  }
});
