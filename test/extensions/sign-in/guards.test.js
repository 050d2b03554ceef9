import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { refused } from '../../support/apps.js';
import { ashlar, eventually, startServer } from '../../support/cli.js';
import { tempFolder } from '../../support/folders.js';
import { tokenFor } from '../../support/http.js';
import { mistakesOf } from '../../support/loading.js';
import { PASSWORD, succeeded, visitorOf } from '../../support/sign-in.js';
import { bearer, filesOf, openSite, RESOURCES } from './app.js';

const LISTED = 'http://app.example.com';
const REACTOR = `---
kind: reactor
name: later
policies: open
steps:
  go: { await: go }
  me: { action: user.me, wait_for: go }
return: =result.me.actor.roles`;

describe('the guards of sign-in', () => {
  let site, ann, file;
  const post = (path, body, headers) =>
    fetch(`${site.url}/auth/${path}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', origin: site.url, ...headers },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
  const answer = async (response) => [(await response).status, await (await response).text()];

  before(async () => {
    file = join(tempFolder({}), 'app.db');
    const html = `=concat('<a href="', input.link, '">', input.name, '</a>')`;
    site = await openSite(
      { create: () => `sqlite:${file}` },
      {
        password: true,
        magic_link: true,
        two_factor: true,
        api_keys: true,
        sign_up: { accept: 'handle' },
        mails: { reset_password: { subject: 'Reset, please', html } },
      },
      {
        app: { http: { cors: [LISTED, '*'] }, auth: { schemes: ['Bearer', 'Token'] } },
        resources: RESOURCES + REACTOR,
      },
    );
    ann = await site.signUp('ann@example.com', { handle: 'ann', name: '<i>Ann</i>' });
    await site.verify('ann@example.com');
  });

  it('gives the same answer for a wrong password and an unknown email', async () => {
    for (const path of ['sign-in/email', 'request-password-reset']) {
      const ask = (email) => answer(post(path, { email, password: 'not the one' }));
      assert.deepEqual(await ask('ann@example.com'), await ask('nobody@example.com'));
    }
  });

  it("sends the app's own wording", async () => {
    const { text, link } = await site.inbox.next('ann@example.com', /Reset, please/);
    assert.ok(text.includes(`<a href="${link}">&lt;i&gt;Ann&lt;/i&gt;</a>`), text);
  });

  it('answers a burst of wrong passwords with 429, for half a minute', async () => {
    await site.signUp('bob@example.com');
    const guess = (password) => post('sign-in/email', { email: 'BOB@example.com', password });
    const burst = await Promise.all(Array.from({ length: 13 }, () => guess('a wrong guess')));
    assert.deepEqual(burst.map(({ status }) => status).sort(), [
      ...Array(10).fill(401),
      429,
      429,
      429,
    ]);
    const locked = await guess(PASSWORD);
    assert.ok(locked.status === 429 && Number(locked.headers.get('retry-after')) <= 30);
    const later = { expires_at: new Date(Date.now() + 14 * 60_000).toISOString() };
    await site.app.system.resource('sign_in_attempt').updateMany({ filter: 'true' }, later);
    assert.equal((await guess(PASSWORD)).status, 200);
  });

  it('counts the guesses of a session at the password, whatever else the request carries', async () => {
    const gil = await site.signUp('gil@example.com');
    const headers = { 'content-type': 'application/json', authorization: 'Bearer not.valid' };
    const guess = (more) =>
      gil.fetch('/auth/verify-password', {
        method: 'POST',
        headers: { ...headers, ...more },
        body: '{"password": "a guess"}',
      });
    const attempts = async () =>
      (await site.app.system.resource('sign_in_attempt').read()).records.length;
    const before = await attempts();
    assert.equal((await guess()).status, 401);
    assert.equal((await guess({ authorization: '' })).status, 400);
    assert.equal(await attempts(), before + 1);
  });

  it('takes only the signed form of a token, under each scheme, and JWTs beside it', async () => {
    const [stored] = decodeURIComponent(ann.token).split('.');
    assert.equal((await site.actorOf({ authorization: `token ${ann.token}` })).id, ann.id);
    assert.equal(
      (await site.actorOf({ authorization: `Token ${await tokenFor({ id: ann.id })}` })).id,
      ann.id,
    );
    for (const value of [`Bearer ${stored}`, `Bearer ${stored}.AAAA`, `Basic ${ann.token}`]) {
      assert.equal(await site.actorOf({ authorization: value }), 401);
      assert.equal((await post('revoke-sessions', {}, { authorization: value })).status, 401);
    }
    assert.equal(await site.actorOf({ cookie: `better-auth.session_token=${stored}` }), null);
  });

  it('refuses a write by cookie from an origin that is not listed by name', async () => {
    const from = (origin) => site.actorOf({ origin }, { send: ann.fetch });
    assert.equal((await from(LISTED)).id, ann.id);
    assert.deepEqual([await from('http://other.example.com'), await from('null')], [403, 403]);
    const init = { method: 'POST', headers: { origin: 'http://other.example.com' } };
    assert.equal((await ann.fetch('/auth/sign-out', init)).status, 403);
  });

  it('refuses a callbackURL on another site', async () => {
    for (const callbackURL of [
      'http://other.example.com/',
      '//other.example.com',
      `${LISTED}.example.org`,
    ]) {
      const body = {
        email: 'ann@example.com',
        password: PASSWORD,
        callbackURL,
        redirectTo: callbackURL,
      };
      for (const path of ['sign-in/email', 'sign-in/magic-link', 'request-password-reset']) {
        assert.equal((await post(path, body)).status, 403);
      }
      const query = new URLSearchParams({ token: 'x', callbackURL });
      assert.equal((await ann.fetch(`/auth/verify-email?${query}`)).status, 403);
    }
  });

  it('lets nobody choose their roles or verify their own email', async () => {
    const body = { email: 'eve@example.com', password: PASSWORD, name: 'Eve' };
    for (const more of [{ roles: ['admin'] }, { tenant: 'a' }, { email_verified: true }]) {
      assert.equal((await post('sign-up/email', { ...body, ...more })).status, 400);
      assert.equal((await post('update-user', more, bearer(ann))).status, 400);
      assert.equal(await site.patch(ann.id, more, bearer(ann)), 422);
    }
    await refused(
      site.users.update(ann.id, { verified: false }, { action: 'sign_in_update' }),
      'invalid',
    );
    await succeeded(ann.auth.updateUser({ name: 'Anne' }));
    assert.equal(await site.patch(ann.id, { handle: 'anne' }, bearer(ann)), 200);
    assert.equal((await site.users.get(ann.id)).name, 'Anne');
    assert.equal((await site.actorOf(bearer(ann))).email, 'ann@example.com');
  });

  it('keeps an API key in its tenant, and away from credentials', async () => {
    await site.users.update(ann.id, { tenant: 'north' }, { action: 'promote' });
    const key = { 'x-api-key': (await succeeded(ann.auth.apiKey.create({}))).key };
    assert.equal((await site.actorOf(key)).tenant, 'north');
    const body = {
      password: PASSWORD,
      currentPassword: PASSWORD,
      newPassword: PASSWORD,
      newEmail: 'a@example.com',
    };
    for (const path of [
      'api-key/create',
      'change-email',
      'change-password',
      'two-factor/enable',
      'two-factor/disable',
    ]) {
      assert.equal((await post(path, body, key)).status, 401, path);
    }
    assert.equal(await site.patch(`${ann.id}/-/move`, { email: 'a@example.com' }, key), 403);
    await site.users.update(ann.id, { tenant: 'south' }, { action: 'promote' });
    assert.equal(await site.actorOf(key), 403);
  });

  it('makes a changed email unverified, and ends the links to the old one', async () => {
    const cal = await site.signUp('cal@example.com');
    await site.verify('cal@example.com');
    await post('request-password-reset', { email: 'cal@example.com', redirectTo: '/reset' });
    const { link } = await site.inbox.next('cal@example.com', /Reset/);
    assert.equal(
      await site.patch(`${cal.id}/-/move`, { email: 'Cy@example.com' }, bearer(cal)),
      200,
    );
    assert.equal((await site.actorOf(bearer(cal))).email, null);
    assert.match((await cal.fetch(link)).headers.get('location'), /INVALID_TOKEN/);
    await succeeded(cal.auth.sendVerificationEmail({ email: 'cy@example.com' }));
    await site.verify('cy@example.com');
    await succeeded(cal.auth.changeEmail({ newEmail: 'cyd@example.com' }));
    assert.equal((await site.actorOf(bearer(cal))).email, 'cy@example.com');
    await site.verify('cyd@example.com');
    assert.equal((await site.actorOf(bearer(cal))).email, 'cyd@example.com');
  });

  it('removes the credentials of whoever took an email, when its owner proves it by a link', async () => {
    for (const email of ['link@example.com', 'reset@example.com']) {
      const [squatter, owner] = [await site.signUp(email), visitorOf(site.url)];
      const { key } = await succeeded(squatter.auth.apiKey.create({}));
      await site.addFactor(squatter);
      if (email.startsWith('link')) {
        await owner.auth.signIn.magicLink({ email });
        await owner.fetch((await site.inbox.next(email, /Sign in/)).link);
      } else {
        await owner.auth.requestPasswordReset({ email });
        const [, token] = /reset-password\/(\w+)/.exec(
          (await site.inbox.next(email, /Reset/)).link,
        );
        await succeeded(owner.auth.resetPassword({ token, newPassword: 'all my own' }));
        await succeeded(owner.auth.signIn.email({ email, password: 'all my own' }));
      }
      assert.equal((await site.actorOf(bearer(owner))).email, email);
      assert.deepEqual(
        [await site.actorOf(bearer(squatter)), await site.actorOf({ 'x-api-key': key })],
        [401, 401],
      );
      assert.equal((await post('sign-in/email', { email, password: PASSWORD })).status, 401);
    }
  });

  it('stores no password, key or link in the clear, and tries a mail again', async () => {
    const { key } = await succeeded(ann.auth.apiKey.create({}));
    site.inbox.refuses = true;
    await post('sign-in/magic-link', { email: 'ann@example.com' });
    await eventually(async () => {
      const [run] = await site.app.runs.list({ reactor: 'sign_in_magic_link', limit: 1 });
      return (
        run?.status !== 'succeeded' &&
        (await site.app.runs.get(run.id)).steps[0]?.status === 'waiting'
      );
    });
    const names = readdirSync(dirname(file)).filter((name) => name.startsWith(basename(file)));
    const copy = names.map((name) => readFileSync(join(dirname(file), name), 'latin1')).join();
    site.inbox.refuses = false;
    const token = new URL(
      (await site.inbox.next('ann@example.com', /Sign in/)).link,
    ).searchParams.get('token');
    assert.ok(copy.includes('ann@example.com'));
    const [, signature] = decodeURIComponent(ann.token).split('.');
    assert.deepEqual(
      [PASSWORD, key, token, signature].filter((secret) => copy.includes(secret)),
      [],
    );
    const openApi = await (await fetch(`${site.url}/openapi.json`)).text();
    assert.doesNotMatch(openApi, /sign_in|sign_up/);
  });

  it('offers sign_up, sign_in and change_password to steps and code', async () => {
    const anyone = site.app.as(null).resource('user');
    const credentials = { email: 'Dee@example.com', password: PASSWORD };
    const created = await anyone.call('sign_up', { ...credentials, name: 'Dee', handle: 'dee' });
    assert.deepEqual(
      [created.user.handle, (await site.actorOf(bearer(created))).id],
      ['dee', created.user.id],
    );
    await refused(anyone.call('sign_up', credentials), 'not_unique');
    const taken = await refused(
      anyone.call('sign_up', { ...credentials, email: 'e@example.com', handle: 'dee' }),
      'not_unique',
    );
    assert.equal(taken.errors[0].field, 'handle');
    await refused(anyone.call('sign_up', { email: 'e@example.com', password: 'short' }), 'invalid');
    const change = { current: PASSWORD, password: 'another one' };
    await refused(anyone.call('change_password', change), 'unauthenticated');
    const dee = site.app.as({ id: created.user.id }).resource('user');
    await refused(dee.call('change_password', { ...change, current: 'wrong' }), 'invalid');
    await dee.call('change_password', change);
    await refused(anyone.call('sign_in', credentials), 'unauthenticated');
    const signedIn = await anyone.call('sign_in', { ...credentials, password: 'another one' });
    assert.equal((await site.actorOf(bearer(signedIn))).id, created.user.id);
  });

  it('reads the starter of a run again after a wait', async () => {
    const fay = await site.signUp('fay@example.com');
    async function start() {
      const headers = { ...bearer(fay), 'content-type': 'application/json' };
      await fetch(`${site.url}/api/-/reactors/later`, { method: 'POST', headers, body: '{}' });
      return (await site.app.runs.list({ reactor: 'later', limit: 1 }))[0].id;
    }
    await site.users.update(fay.id, { roles: ['admin'] }, { action: 'promote' });
    const [first, second] = [await start(), await start()];
    await site.users.update(fay.id, { roles: ['guest'] }, { action: 'promote' });
    assert.deepEqual((await site.app.runs.signal(first, 'go')).result, ['guest']);
    await site.users.destroy(fay.id);
    assert.equal((await site.app.runs.signal(second, 'go')).errors[0].code, 'forbidden');
  });

  it('answers bad input on every route with a 4xx', async () => {
    const odd = [
      '\0',
      '\ud800',
      'x'.repeat(300),
      `${'x'.repeat(300)}@example.com`,
      7,
      null,
      [],
      { a: 1 },
    ];
    const keys = 'email newEmail name handle token keyId code callbackURL'.split(' ');
    const bodies = [
      ...['{', '[]', 'null', `"${'x'.repeat(70_000)}"`],
      ...odd.map((value) => Object.fromEntries(keys.map((key) => [key, value]))),
    ];
    const paths =
      `sign-up/email sign-in/email reset-password change-password change-email verify-password
      api-key/update api-key/delete two-factor/verify-totp two-factor/enable sign-in/magic-link`.split(
        /\s+/,
      );
    const failures = [];
    const expectRefusal = async (path, body) => {
      const [status, text] = await answer(post(path, body, bearer(ann)));
      if (status < 400 || status >= 500)
        failures.push([path, JSON.stringify(body).slice(0, 80), status, text]);
    };
    for (const path of paths) for (const body of bodies) await expectRefusal(path, body);
    const good = { email: 'new@example.com', password: PASSWORD, name: 'New' };
    for (const more of [{ name: '\0' }, { handle: 'x'.repeat(11) }, { email: odd[3] }]) {
      await expectRefusal('sign-up/email', { ...good, ...more });
    }
    for (const name of ['\0', odd[2], 7]) await expectRefusal('update-user', { name });
    for (const path of ['sign-in/magic-link', 'change-email'])
      await expectRefusal(path, { email: odd[3], newEmail: odd[3] });
    await expectRefusal('api-key/create', { name: '\0' });
    await expectRefusal('delete-user', {});
    assert.deepEqual(failures, []);
    assert.equal(await site.actorOf({ 'x-api-key': odd[2] }), 401);
  });
});

describe('the settings of sign-in', () => {
  const USER =
    'kind: resource\nname: user\nactions: [read, create, update]\npolicies: { authorize_if: id == actor.id }\n';

  it('are checked at load', async () => {
    const cases = [
      [{ user: 'usr' }, '', /no resource "usr"/],
      [{}, 'attributes: { plan: { type: string, required: true } }', /user.plan is required/],
      [
        { sign_up: { accept: 'roles' } },
        'attributes: { roles: { type: array, items: string } }',
        /fills the actor/,
      ],
      [{ sign_up: { accept: 'email_verified' } }, '', /not writable/],
      [{ sign_up: { accept: 'plan' } }, '', /no attribute "plan"/],
      [{}, 'changes: { set: { email_verified: true } }', /no change sets email_verified/],

      [{}, 'attributes: { tenant: { type: array, items: string } }', /actor.tenant is string/],
      [
        {},
        'attributes: { tenant: string }\nmultitenancy: { attribute: tenant }',
        /before any tenant/,
      ],
      [{ mails: { magic_link: { subject: 'Hi' } } }, '', /never sends/],
    ];
    for (const [signIn, more, words] of cases) {
      const mistakes = await mistakesOf(filesOf(signIn, {}, USER + more));
      assert.match(mistakes.map(({ message }) => message).join('\n'), words);
    }
  });

  it('close sign-up for every method, while the command line creates a user', async () => {
    const file = join(tempFolder({}), 'app.db');
    const site = await openSite(
      { create: () => `sqlite:${file}` },
      { sign_up: false, magic_link: true, password: { require_verified_email: true } },
      {
        app: { actor: { id: 'string', roles: { type: 'array', items: 'string' } } },
        resources: `kind: resource
name: user
attributes: { number: { type: integer, primary_key: true, generated: true }, roles: string }
actions: { read: {}, me: { type: generic, run: ./me.js } }
policies: open
---
kind: resource
name: sign_in_session
expose: false`,
      },
    );
    const visitor = visitorOf(site.url);
    const credentials = { email: 'root@example.com', password: PASSWORD, name: 'Root' };
    assert.equal((await visitor.auth.signUp.email(credentials)).error.status, 400);
    await refused(site.users.call('sign_up', credentials), 'forbidden');
    await visitor.auth.signIn.magicLink({ email: credentials.email });
    const followed = await visitor.fetch(
      (await site.inbox.next(credentials.email, /Sign in/)).link,
    );
    assert.match(followed.headers.get('location'), /signup_disabled/);

    const place = ['--app', site.folder, '--database', site.databaseUrl];
    const args = ['user', 'create', 'Root@example.com', '--input', '{"roles": "admin"}', ...place];
    const { status, stderr } = await ashlar(args, { input: `${PASSWORD}\n` });
    assert.equal(status, 0, stderr);
    await succeeded(visitor.auth.signIn.email(credentials));
    assert.deepEqual(await site.actorOf(bearer(visitor)), { id: '1', roles: ['admin'] });
  });

  it('pass a strict check, and need a secret, which dev makes', async () => {
    const folder = tempFolder(
      filesOf({ password: true, api_keys: true, two_factor: true }, {}, USER),
    );
    const checked = await ashlar(['check', '--strict', '--app', folder]);
    assert.equal(checked.status, 0, checked.stderr + checked.stdout);
    const place = ['--app', folder, '--database', 'memory', '--port', '0'];
    const served = await ashlar(['serve', ...place]);
    assert.match(served.stderr, /needs ASHLAR_SECRET/);
    const { url } = await startServer(['dev', ...place]);
    assert.equal((await fetch(`${url}/auth/ok`)).status, 200);
  });
});
