import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { findChromium, launchBrowser, openPage } from '../../support/browser.js';
import { onCleanup } from '../../support/cleanup.js';
import { serveClientModules } from './client-modules.js';
import { freePort, portOf } from '../../support/ports.js';
import { PASSWORD, succeeded, visitorOf } from '../../support/sign-in.js';
import { bearer, openSite } from './app.js';

async function listen(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => void server.close().closeAllConnections());
  return { server, url: `http://127.0.0.1:${portOf(server)}` };
}

/** Starts an identity provider that signs in whoever `login.email` names, without asking. */
async function startProvider(callback, login) {
  const { default: Provider } = await import('oidc-provider');
  const { server, url } = await listen();
  const claims = (sub) => ({ sub, email: sub, email_verified: login.verified, name: 'Owner' });
  const provider = new Provider(url, {
    clients: [
      {
        client_id: 'desk',
        client_secret: 'shh',
        redirect_uris: [callback],
        token_endpoint_auth_method: 'client_secret_post',
      },
    ],
    claims: { email: ['email', 'email_verified'], profile: ['name'] },
    features: { devInteractions: { enabled: false } },
    ttl: { Interaction: 600, Grant: 600, Session: 600, AccessToken: 600, IdToken: 600 },
    findAccount: (_, accountId) => ({ accountId, claims: () => claims(accountId) }),
  });
  const serve = provider.callback();
  server.on('request', async (request, response) => {
    if (!request.url.startsWith('/interaction/')) return serve(request, response);
    const grant = new provider.Grant({ accountId: login.email, clientId: 'desk' });
    grant.addOIDCScope('openid email profile');
    const result = { login: { accountId: login.email }, consent: { grantId: await grant.save() } };
    return provider.interactionFinished(request, response, result);
  });
  return url;
}

const chromium = findChromium();

(chromium ? describe : describe.skip)('sign-in in a browser', function () {
  this.timeout(120_000);
  const login = { email: '', verified: true };
  let site, browser, listed, other;

  before(async () => {
    [listed, other] = [
      (await listen(serveClientModules)).url,
      (await listen(serveClientModules)).url,
    ];
    const port = await freePort();
    const issuer = await startProvider(`http://127.0.0.1:${port}/auth/callback/company`, login);
    const providers = { company: { issuer, client_id: 'desk', client_secret: 'shh' } };
    const signIn = { password: true, two_factor: true, api_keys: true, providers };
    site = await openSite(undefined, signIn, { port, app: { http: { cors: [listed, '*'] } } });
    browser = await launchBrowser(chromium);
  });

  const client = (page, work, given) =>
    page.evaluate(`import('better-auth/client').then(({ createAuthClient }) =>
      (${work})(createAuthClient({ baseURL: '${site.url}/auth' }), ${JSON.stringify(given)}))`);

  const actorIn = (page) =>
    page.evaluate(async (url) => {
      const headers = { 'content-type': 'application/json' };
      const response = await fetch(`${url}/api/users/-/me`, {
        method: 'POST',
        credentials: 'include',
        headers,
        body: '{}',
      });
      return (await response.json()).meta.result.actor;
    }, site.url);

  async function throughProvider(email, verified) {
    Object.assign(login, { email, verified });
    const page = await openPage(browser);
    await page.goto(listed);
    const start = {
      provider: 'company',
      callbackURL: `${listed}/home`,
      errorCallbackURL: `${listed}/home`,
      disableRedirect: true,
    };
    const { data } = await client(page, (auth, options) => auth.signIn.social(options), start);
    await page.goto(data.url);
    return page;
  }

  it('keeps the session in a cookie that only listed origins can use', async () => {
    const page = await openPage(browser);
    await page.goto(listed);
    const given = { email: 'ann@example.com', password: PASSWORD, name: 'Ann' };
    const { data } = await client(page, (auth, body) => auth.signUp.email(body), given);
    assert.equal((await actorIn(page)).id, data.user.id);
    assert.equal(await page.evaluate('document.cookie'), '');

    await page.goto(other);
    await assert.rejects(actorIn(page), /Failed to fetch/);
    const answered = page.waitForResponse(/\/api\/users/);
    await page.evaluate(
      (url) =>
        void fetch(`${url}/api/users/-/me`, {
          method: 'POST',
          mode: 'no-cors',
          credentials: 'include',
        }),
      site.url,
    );
    assert.equal((await answered).status(), 403);

    await page.goto(listed);
    await client(page, (auth) => auth.signOut());
    assert.equal(await actorIn(page), null);
  });

  it('hands a user that nobody verified to the owner who comes through a provider', async () => {
    const email = 'owner@example.com';
    const squatter = await site.signUp(email);
    const { key } = await succeeded(squatter.auth.apiKey.create({}));
    await site.addFactor(squatter);

    const unproven = await throughProvider(email, false);
    assert.match(unproven.url(), /error=account_not_linked/);
    assert.equal((await site.actorOf(bearer(squatter))).id, squatter.id);

    const page = await throughProvider(email, true);
    assert.equal(page.url(), `${listed}/home`);
    assert.deepEqual(await actorIn(page), { id: squatter.id, email, tenant: null, roles: null });
    assert.deepEqual(
      [await site.actorOf(bearer(squatter)), await site.actorOf({ 'x-api-key': key })],
      [401, 401],
    );
    const { error } = await visitorOf(site.url).auth.signIn.email({ email, password: PASSWORD });
    assert.equal(error.status, 401);
    assert.deepEqual((await site.app.system.resource('sign_in_factor').read()).records, []);

    const accounts = site.app.system.resource('sign_in_account');
    const [account] = (await accounts.read({ filter: "provider_id == 'company'" })).records;
    const { data } = await client(
      page,
      (auth, accountId) => auth.getAccessToken({ accountId }),
      account.id,
    );
    assert.match(data.idToken, /^eyJ/);
    assert.deepEqual(
      [data.idToken, data.accessToken].filter((it) => JSON.stringify(account).includes(it)),
      [],
    );
  });

  it('signs a new user up through a provider, and keeps the second factor of a verified one', async () => {
    assert.equal(
      (await actorIn(await throughProvider('new@example.com', true))).email,
      'new@example.com',
    );
    const bob = await site.signUp('bob@example.com');
    await site.verify('bob@example.com');
    await site.addFactor(bob);
    const page = await throughProvider('bob@example.com', true);
    assert.deepEqual(
      [page.url(), await actorIn(page)],
      [`${listed}/home?twoFactorRedirect=true`, null],
    );
    assert.equal((await site.actorOf(bearer(bob))).id, bob.id);
  });
});
