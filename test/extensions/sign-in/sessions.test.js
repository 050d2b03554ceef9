import assert from 'node:assert/strict';
import { refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { PASSWORD, succeeded, totpCode, visitorOf } from '../../support/sign-in.js';
import { bearer, openSite } from './app.js';

const SIGN_IN = {
  password: true,
  magic_link: true,
  two_factor: true,
  api_keys: true,
  sign_up: { accept: 'handle' },
};

describeOnEachDatabase('signing in', (database) => {
  let site, replica, ann;

  before(async () => {
    site = await openSite(database, SIGN_IN);
    replica = await site.startReplica();
    ann = await site.signUp('Ann@Example.com', { handle: 'ann' });
  });

  it('creates the user, whose email reaches the actor once it is verified', async () => {
    const { email, name, handle, email_verified } = await site.users.get(ann.id);
    assert.deepEqual(
      [email, name, handle, email_verified],
      ['ann@example.com', 'Ann', 'ann', false],
    );
    assert.equal(ann.user.handle, 'ann');
    assert.deepEqual(await site.actorOf(bearer(ann)), {
      id: ann.id,
      email: null,
      tenant: null,
      roles: null,
    });
    await site.verify('ann@example.com');
    assert.equal((await site.actorOf({}, { send: ann.fetch })).email, 'ann@example.com');
  });

  it('takes two spellings of an email for one user', async () => {
    const { auth } = visitorOf(site.url);
    const { error } = await auth.signUp.email({
      email: 'ANN@example.com',
      password: PASSWORD,
      name: 'A',
    });
    assert.equal(error.status, 422);
    const { user } = await succeeded(
      auth.signIn.email({ email: 'aNN@example.COM', password: PASSWORD }),
    );
    assert.equal(user.id, ann.id);
  });

  it('holds a changed role, a revoked key and a sign-out at once, on every replica', async () => {
    const there = (headers) => site.actorOf(headers, { at: replica });
    const { key, id: keyId } = await succeeded(ann.auth.apiKey.create({ name: 'script' }));
    assert.deepEqual((await there({ 'x-api-key': key })).roles, null);
    await site.users.update(ann.id, { roles: ['admin'] }, { action: 'promote' });
    assert.deepEqual((await there(bearer(ann))).roles, ['admin']);
    assert.deepEqual((await there({ 'x-api-key': key })).roles, ['admin']);
    assert.deepEqual(
      (await succeeded(ann.auth.apiKey.list())).apiKeys.map(({ name }) => name),
      ['script'],
    );
    await succeeded(ann.auth.apiKey.update({ keyId, enabled: false }));
    assert.equal(await there({ 'x-api-key': key }), 401);
    await succeeded(ann.auth.apiKey.update({ keyId, enabled: true }));
    assert.equal((await there({ 'x-api-key': key })).id, ann.id);
    await succeeded(ann.auth.apiKey.delete({ keyId }));
    assert.equal(await there({ 'x-api-key': key }), 401);
    await succeeded(ann.auth.signOut());
    assert.equal(await there(bearer(ann)), 401);
  });

  it('lets a reset link work once, even in a race, and ends all sessions and other links', async () => {
    const [old, stranger] = [visitorOf(site.url), visitorOf(site.url)];
    await succeeded(old.auth.signIn.email({ email: 'ann@example.com', password: PASSWORD }));
    const tokens = [];
    while (tokens.length < 2) {
      await succeeded(
        stranger.auth.requestPasswordReset({ email: 'ann@example.com', redirectTo: '/reset' }),
      );
      const page = await stranger.fetch((await site.inbox.next('ann@example.com', /Reset/)).link);
      tokens.push(new URL(page.headers.get('location')).searchParams.get('token'));
    }
    const reset = (token, url) =>
      fetch(`${url}/auth/reset-password`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ token, newPassword: `${PASSWORD}!` }),
      }).then(({ status }) => status);
    const raced = await Promise.all([reset(tokens[0], site.url), reset(tokens[0], replica)]);
    assert.deepEqual([...raced.sort(), await reset(tokens[1], site.url)], [200, 400, 400]);
    assert.equal(await site.actorOf(bearer(old)), 401);
    await succeeded(ann.auth.signIn.email({ email: 'ann@example.com', password: `${PASSWORD}!` }));
  });

  it('demands the second factor after a magic link, and takes a backup code once', async () => {
    const bob = await site.signUp('bob@example.com');
    await site.verify('bob@example.com');
    const { totpURI, backupCodes } = await site.addFactor(bob);
    async function followLink() {
      const visitor = visitorOf(site.url);
      await succeeded(
        visitor.auth.signIn.magicLink({ email: 'Bob@example.com', callbackURL: '/home' }),
      );
      const { headers } = await visitor.fetch(
        (await site.inbox.next('bob@example.com', /Sign in/)).link,
      );
      assert.equal(headers.get('location'), `${site.url}/home?twoFactorRedirect=true`);
      assert.deepEqual(
        [visitor.token, await site.actorOf({}, { send: visitor.fetch })],
        ['', null],
      );
      return visitor;
    }
    const first = await followLink();
    assert.equal((await first.auth.twoFactor.verifyTotp({ code: 'abcdef' })).error.status, 401);
    await succeeded(first.auth.twoFactor.verifyBackupCode({ code: backupCodes[0] }));
    assert.equal((await site.actorOf(bearer(first))).id, bob.id);
    const second = await followLink();
    assert.equal(
      (await second.auth.twoFactor.verifyBackupCode({ code: backupCodes[0] })).error.status,
      401,
    );
    await succeeded(second.auth.twoFactor.verifyTotp({ code: totpCode(totpURI) }));
    assert.equal((await site.actorOf(bearer(second))).id, bob.id);
    await refused(
      site.users.call('sign_in', { email: 'bob@example.com', password: PASSWORD }),
      'forbidden',
    );
  });

  it('signs up by a magic link, and stops an archived or destroyed user at once', async () => {
    for (const action of ['destroy', 'purge']) {
      const [visitor, email] = [visitorOf(site.url), `${action}@example.com`];
      await succeeded(visitor.auth.signIn.magicLink({ email }));
      const { link } = await site.inbox.next(email, /Sign in/);
      await visitor.fetch(link);
      assert.match(
        (await visitorOf(site.url).fetch(link)).headers.get('location'),
        /INVALID_TOKEN/,
      );
      const actor = await site.actorOf(bearer(visitor), { at: replica });
      assert.equal(actor.email, email);
      await site.users.destroy(actor.id, { action });
      assert.equal(await site.actorOf(bearer(visitor), { at: replica }), 401);
      assert.equal(await site.actorOf({}, { send: visitor.fetch }), null);
    }
  });

  it('counts attempts in the database, for all replicas', async () => {
    const ask = (url) =>
      fetch(`${url}/auth/request-password-reset`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: '{"email": "nobody@example.com"}',
      }).then(({ status }) => status);
    const statuses = [];
    for (let count = 0; count < 11; count++)
      statuses.push(await ask(count % 2 ? replica : site.url));
    assert.deepEqual(statuses, [...Array(10).fill(200), 429]);
  });
});
