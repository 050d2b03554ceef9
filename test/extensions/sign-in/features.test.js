import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ashlar } from '../../support/cli.js';
import { tempFolder } from '../../support/folders.js';
import { openInside } from '../../support/inside.js';
import { PASSWORD, succeeded, visitorOf, withSignInSecret } from '../../support/sign-in.js';
import { bearer, filesOf, openSite, RESOURCES } from './app.js';

const MORE = `---
kind: resource
name: member
attributes: { org: { type: string, required: true }, role: { type: string, required: true } }
relationships: { user: { belongs_to: user, required: true } }
actions: [read, create, destroy]
expose: false
---
kind: route
name: login
method: POST
path: /login
policies: open
inputs: { email: string, password: string }
steps:
  login: { action: user.sign_in, input: { email: =input.email, password: =input.password } }
respond: { body: { name: =result.login.user.name, token: =result.login.token } }
---
kind: route
name: password
method: PUT
path: /password
policies: open
inputs: { current: string, password: string }
steps:
  change: { action: user.change_password, input: { current: =input.current, password: =input.password } }
respond: { status: 204 }`;

describe('sign-in beside other features', () => {
  let site, ann;
  const send = (method, path, body, headers) =>
    fetch(site.url + path, {
      method,
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify(body),
    });

  before(async () => {
    const membership = { resource: 'member', user: 'user_id', tenant: 'org', role: 'role' };
    const resources = RESOURCES.replace('  tenant: string\n', '').replace(', tenant]', ']') + MORE;
    const signIn = { password: { require_verified_email: true }, api_keys: true };
    site = await openSite(undefined, signIn, { app: { membership }, resources });
    ann = await site.signUp('ann@example.com');
  });

  it('signs in through a route, once the email is verified', async () => {
    const credentials = { email: 'ann@example.com', password: PASSWORD };
    assert.equal(ann.token, '');
    assert.equal((await send('POST', '/login', credentials)).status, 403);
    await site.verify('ann@example.com');
    assert.equal((await send('POST', '/login', { ...credentials, password: 'wrong' })).status, 401);
    const answer = await (await send('POST', '/login', credentials)).json();
    assert.deepEqual([answer.name, (await site.actorOf(bearer(answer))).id], ['Ann', ann.id]);
    await succeeded(ann.auth.signIn.email(credentials));
  });

  it('keeps an API key in the tenant of its membership', async () => {
    const members = site.app.system.resource('member');
    const north = await members.create({ user_id: ann.id, org: 'north', role: 'agent' });
    await members.create({ user_id: ann.id, org: 'south', role: 'admin' });
    const keyIn = (tenant) =>
      ann.auth.apiKey.create({}, { headers: tenant && { 'ashlar-tenant': tenant } });
    assert.equal((await keyIn('west')).error.status, 403);
    const key = { 'x-api-key': (await succeeded(keyIn('north'))).key };
    const homeless = { 'x-api-key': (await succeeded(keyIn())).key };
    assert.equal((await site.actorOf(key)).tenant, 'north');
    assert.equal(await site.actorOf({ ...key, 'ashlar-tenant': 'south' }), 403);
    assert.equal(
      (await send('PUT', '/password', { current: PASSWORD, password: PASSWORD }, key)).status,
      403,
    );
    assert.equal(
      (await send('PUT', '/password', { current: PASSWORD, password: PASSWORD }, bearer(ann)))
        .status,
      204,
    );
    await members.destroy(north.id);
    assert.equal(await site.actorOf(key), 403);
    assert.equal((await site.actorOf(homeless)).tenant, null);
  });

  it('keeps sessions through a reload, and follows its settings', async () => {
    const file = join(site.folder, 'app.json');
    const manifest = JSON.parse(readFileSync(file, 'utf8'));
    const magicLink = () => visitorOf(site.url).auth.signIn.magicLink({ email: 'ann@example.com' });
    assert.equal((await magicLink()).error.status, 404);
    writeFileSync(
      file,
      JSON.stringify({
        ...manifest,
        sign_in: { ...manifest.sign_in, magic_link: true, two_factor: true },
      }),
    );
    await withSignInSecret(() => site.app.reload());
    await succeeded(magicLink());
    assert.equal((await succeeded(ann.auth.getSession())).user.id, ann.id);
    const { components } = await (await fetch(`${site.url}/openapi.json`)).json();
    assert.deepEqual(Object.keys(components.securitySchemes), ['token', 'session', 'api_key']);
  });

  it("gives Better Auth storages that rest, in all of that version's slots", () => {
    const storages = Object.values(globalThis[Symbol.for('better-auth:global')].context);
    assert.deepEqual(
      storages.map((each) => each.constructor.name),
      Array(3).fill('RestingStorage'),
    );
  });

  it('finds the session, the user and the membership in one statement', async () => {
    const { app, statementsOf } = await withSignInSecret(() =>
      openInside(undefined, site.folder, 'memory'),
    );
    const users = app.system.resource('user');
    const credentials = { email: 'bob@example.com', password: PASSWORD };
    const { user } = await users.call('sign_up', credentials);
    await app
      .asSystem({ context: { sign_in: 'system' } })
      .resource('user')
      .update(user.id, { verified: true }, { action: 'sign_in_update' });
    await app.system.resource('member').create({ user_id: user.id, org: 'east', role: 'agent' });
    const headers = bearer(await users.call('sign_in', credentials));
    const { url } = await app.listen({ port: 0 });
    const statements = await statementsOf(async () =>
      assert.equal((await site.actorOf(headers, { at: url })).tenant, 'east'),
    );
    assert.equal(statements.filter((text) => !text.includes('_ashlar')).length, 1);
  });

  it('shows in diff that sign-up was opened', async () => {
    const [before, after] = [false, true].map((open) =>
      tempFolder(filesOf({ password: true, sign_up: open })),
    );
    const { stdout, stderr } = await ashlar(['diff', before, '--app', after]);
    assert.match(stdout + stderr, /who may sign up/);
  });
});
