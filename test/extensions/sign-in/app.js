import { openFolder } from '../../support/apps.js';
import { tempFolder } from '../../support/folders.js';
import { JSON_API, withSecret } from '../../support/http.js';
import { freePort } from '../../support/ports.js';
import {
  PASSWORD,
  startInbox,
  succeeded,
  totpCode,
  visitorOf,
  withSignInSecret,
} from '../../support/sign-in.js';

export const RESOURCES = `
kind: resource
name: user
archive: { except: purge }
attributes:
  handle: { type: string, unique: true, max_length: 10 }
  roles: { type: array, items: string }
  tenant: string
actions:
  read:
  create:
  update:
  destroy:
  purge: { type: destroy }
  move: { type: update, accept: email }
  promote: { type: update, accept: [roles, tenant], expose: false }
  me: { type: generic, run: ./me.js }
policies:
  - { when: "action('me')", authorize_if: true }
  - { when: "not action('me')", authorize_if: id == actor.id }
`;

export const ACTOR = {
  id: 'uuid',
  email: 'string',
  tenant: 'string',
  roles: { type: 'array', items: 'string' },
};

export function filesOf(signIn, app = {}, resources = RESOURCES) {
  return {
    'app.json': {
      kind: 'app',
      name: 'desk',
      actor: ACTOR,
      sign_in: { user: 'user', ...signIn },
      ...app,
    },
    'resources.yaml': resources,
    'me.js': 'export default (_, { actor }) => ({ actor });',
  };
}

/** Serves an app with `sign_in` and a mail server, and gives what the tests do with it. */
export async function openSite(database, signIn, { app: keys, resources, port: given } = {}) {
  const [port, inbox] = [given ?? (await freePort()), await startInbox()];
  const url = `http://127.0.0.1:${port}`;
  const mail = { url: inbox.url, from: 'desk@example.com' };
  const folder = tempFolder(filesOf({ url, ...signIn }, { mail, ...keys }, resources));
  const databaseUrl = database ? await database.create() : 'memory';
  const start = (at) =>
    withSecret(async () => {
      const app = await withSignInSecret(() =>
        openFolder(database, folder, { database: databaseUrl }),
      );
      return { app, url: (await app.listen({ port: at })).url };
    });
  const { app } = await start(port);

  const site = {
    app,
    url,
    inbox,
    folder,
    databaseUrl,
    users: app.system.resource('user'),
    startReplica: async () => (await start(0)).url,
    async signUp(email, more) {
      const visitor = visitorOf(url);
      const { user } = await succeeded(
        visitor.auth.signUp.email({ email, password: PASSWORD, name: 'Ann', ...more }),
      );
      return Object.assign(visitor, { id: user.id, user });
    },
    async verify(email) {
      await fetch((await inbox.next(email, /Verify/)).link, { redirect: 'manual' });
    },
    async addFactor({ auth }) {
      const { totpURI, backupCodes } = await succeeded(
        auth.twoFactor.enable({ password: PASSWORD }),
      );
      await succeeded(auth.twoFactor.verifyTotp({ code: totpCode(totpURI) }));
      return { totpURI, backupCodes };
    },
    /** Gives the actor of a request, or the status with which it is refused. */
    async actorOf(headers, { send = fetch, at = url } = {}) {
      const init = {
        method: 'POST',
        headers: { 'content-type': 'application/json', ...headers },
        body: '{}',
      };
      const response = await send(`${at}/api/users/-/me`, init);
      const body = await response.json();
      return response.ok ? body.meta.result.actor : response.status;
    },
    async patch(path, attributes, headers) {
      const [id] = path.split('/');
      const response = await fetch(`${url}/api/users/${path}`, {
        method: path === id ? 'PATCH' : 'POST',
        headers: { 'content-type': JSON_API, ...headers },
        body: JSON.stringify({ data: { type: 'users', id, attributes } }),
      });
      await response.arrayBuffer();
      return response.status;
    },
  };
  return site;
}

export const bearer = ({ token }) => ({ authorization: `Bearer ${token}` });
