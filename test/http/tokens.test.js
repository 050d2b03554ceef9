import assert from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { loadApp } from 'ashlar';
import { decodeJwt, UnsecuredJWT } from 'jose';
import { ashlar, eventually } from '../support/cli.js';
import { onCleanup } from '../support/cleanup.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { answered, clientFor, SECRET, tokenFor, withSecret } from '../support/http.js';
import { errorOf } from './documents.js';

const ORG = '0195a1b2-0000-7000-8000-000000000001';
const ACTOR = {
  id: { type: 'integer', required: true },
  roles: { type: 'array', items: 'string' },
  org: { type: 'uuid', claim: ['app_metadata', 'org'] },
};

const filesWith = (auth) => ({
  'app.json': { kind: 'app', name: 'tokens', actor: ACTOR, auth },
  'caller.json': {
    kind: 'resource',
    name: 'caller',
    actions: { show: { type: 'generic', run: './show.js' } },
    policies: 'open',
  },
  'show.js': 'export default (_, { actor }) => actor;',
});

/** `ask(token)` has the server say who the caller is. */
async function serveWith(auth, secret = '') {
  const folder = tempFolder(filesWith(auth));
  const app = await loadApp(folder, { database: 'memory', migrate: true, logLevel: 'silent' });
  onCleanup(() => app.close());
  const api = clientFor((await withSecret(() => app.listen({ port: 0 }), secret)).url);
  const send = (headers) => api.post('/api/callers/-/show', undefined, headers);
  const ask = async (token) => send({ authorization: `Bearer ${await token}` });
  return { app, folder, send, ask };
}

const actorIn = async (response) => (await answered(response)).meta.result;

async function assertRefused(response, words) {
  assert.match((await errorOf(response, 401, 'unauthenticated')).detail, words);
  assert.match((await response).headers.get('www-authenticate'), /^Bearer/);
}

function keyPair(alg, kid) {
  const { publicKey, privateKey } =
    alg === 'RS256'
      ? generateKeyPairSync('rsa', { modulusLength: 2048 })
      : generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    pem: publicKey.export({ type: 'spki', format: 'pem' }),
    jwk: { ...publicKey.export({ format: 'jwk' }), kid },
    sign: (claims) => tokenFor(claims, { key: privateKey, alg, kid }),
  };
}

describe('tokens signed with the secret', () => {
  let server;
  before(async () => (server = await serveWith(undefined, SECRET)));

  it('give the declared claims, cast; and no token gives no actor', async () => {
    const token = tokenFor({ id: 3, app_metadata: { org: ORG.toUpperCase() }, other: 1 });
    assert.deepEqual(await actorIn(server.ask(token)), { id: 3, roles: null, org: ORG });
    assert.equal(await actorIn(server.send()), null);
  });

  it('are refused when bad, never taken for no token', async () => {
    const BAD = [
      [tokenFor({ id: 3 }, { key: Buffer.from(`another ${SECRET}`) }), /signature/],
      [tokenFor({ id: 3 }, { alg: 'HS384' }), /HS256/],
      [new UnsecuredJWT({ sub: '3' }).encode(), /HS256/],
      [tokenFor({ id: 3, exp: 1 }), /expired/],
      [tokenFor({ id: 3, nbf: 2 ** 40 }), /not valid yet/],
      [tokenFor({ id: 'three' }), /actor\.id/],
      [tokenFor({ id: '9007199254740993' }), /actor\.id/],
      [tokenFor({ roles: [] }), /actor\.id is required/],
      ['not.a.token', /well-formed/],
    ];
    for (const [token, words] of BAD) await assertRefused(server.ask(token), words);
    for (const authorization of ['', 'Bearer', 'Basic YTpi']) {
      await assertRefused(server.send({ authorization }), /Bearer TOKEN/);
    }
  });

  it('expire on time, though they were remembered', async () => {
    const exp = Math.floor(Date.now() / 1000) + 120;
    const token = tokenFor({ id: 3, exp });
    await answered(server.ask(token));
    const RealDate = Date;
    globalThis.Date = class extends RealDate {
      static now = () => exp * 1000;
      constructor(...given) {
        super(...(given.length > 0 ? given : [exp * 1000]));
      }
    };
    onCleanup(() => (globalThis.Date = RealDate));
    await assertRefused(server.ask(token), /expired/);
  });

  it('are checked again after a reload', async () => {
    const { app, folder, ask } = await serveWith(undefined, SECRET);
    const token = await tokenFor({ id: 3 });
    await answered(ask(token));
    writeFiles(folder, filesWith({ issuer: 'https://login.example.com/' }));
    await app.reload();
    await assertRefused(ask(token), /another issuer/);
  });

  it('need a secret of 32 bytes, and are refused where there is none', async () => {
    await assert.rejects(serveWith(undefined, 'short'), /ASHLAR_JWT_SECRET has 5 bytes/);
    await assertRefused((await serveWith()).ask(tokenFor({ id: 3 })), /no key/);
  });

  it('are made by `ashlar token`', async () => {
    const { folder, ask } = await serveWith({ issuer: 'me', audience: 'store' }, SECRET);
    const actor = { id: 3, roles: ['agent'], org: ORG };
    const run = (...args) =>
      ashlar(['token', '--app', folder, '--actor', ...args], {
        env: { ASHLAR_JWT_SECRET: SECRET },
      });
    const [made, misspelt] = await Promise.all([
      run(JSON.stringify(actor), '--expires', '2h'),
      run('{"id":3,"role":[]}'),
    ]);
    assert.deepEqual(await actorIn(ask(made.stdout.trim())), actor);
    const { sub, exp, iat } = decodeJwt(made.stdout.trim());
    assert.deepEqual([sub, Math.round((exp - iat) / 60)], ['3', 120]);
    assert.deepEqual([misspelt.status, misspelt.stdout], [1, '']);
    assert.match(misspelt.stderr, /did you mean "roles"/);
  });
});

describe('tokens of an identity provider', () => {
  let rsa, ec, other;
  before(() => {
    [rsa, ec, other] = [keyPair('RS256', 'r'), keyPair('ES256', 'e'), keyPair('ES256', 'o')];
  });

  async function keyServer(keys) {
    const state = {
      keys,
      fetches: 0,
      respond: (response) => response.end(JSON.stringify({ keys: state.keys })),
    };
    const server = createServer((_request, response) => {
      state.fetches++;
      state.respond(response);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => server.close().closeAllConnections());
    state.url = `http://127.0.0.1:${server.address().port}/keys`;
    return state;
  }

  it('are checked by a public key, which is never taken for a secret', async () => {
    for (const pair of [rsa, ec]) {
      const { ask } = await serveWith({ public_key: pair.pem });
      assert.equal((await actorIn(ask(pair.sign({ id: 3 })))).id, 3);
      await assertRefused(ask(other.sign({ id: 3 })), /RS256|signature/);
      await assertRefused(
        ask(tokenFor({ id: 3 }, { key: Buffer.from(pair.pem) })),
        /must be signed with/,
      );
    }
    await assert.rejects(serveWith({ public_key: 'not a key' }), /public_key/);
  });

  it('must have the issuer, and one of the audiences', async () => {
    const { ask } = await serveWith({ public_key: ec.pem, issuer: 'me', audience: ['a', 'b'] });
    await answered(ask(ec.sign({ id: 3, iss: 'me', aud: ['b', 'c'] })));
    await assertRefused(ask(ec.sign({ id: 3, iss: 'you', aud: 'a' })), /issuer/);
    await assertRefused(ask(ec.sign({ id: 3, iss: 'me', aud: 'c' })), /audience/);
    await assertRefused(ask(ec.sign({ id: 3, iss: 'me' })), /audience/);
  });

  it('are checked by a key set that is fetched once, and again when keys rotate', async () => {
    const keys = await keyServer([rsa.jwk, ec.jwk]);
    const { ask } = await serveWith({ jwks_url: keys.url });
    for (const id of [1, 2]) {
      for (const pair of [rsa, ec]) await answered(ask(pair.sign({ id })));
    }
    assert.equal(keys.fetches, 1);
    await assertRefused(ask(other.sign({ id: 3 })), /not in the key set/);
    keys.keys = [other.jwk];
    await eventually(async () => (await ask(other.sign({ id: 3 }))).status === 200);
    await assertRefused(ask(ec.sign({ id: 4 })), /not in the key set/);
  });

  it('get 503 while the key server fails or stalls, and then work again', async () => {
    const keys = await keyServer([ec.jwk]);
    const { ask, send } = await serveWith({ jwks_url: keys.url });
    const { respond } = keys;
    for (const fault of [
      (response) => response.writeHead(500).end(),
      (response) => response.end('{}'),
      () => {},
    ]) {
      keys.respond = fault;
      const response = ask(ec.sign({ id: 3 }));
      await answered(send());
      await errorOf(response, 503, 'unavailable');
      assert.equal((await response).headers.get('retry-after'), '1');
    }
    keys.respond = respond;
    await answered(ask(ec.sign({ id: 3 })));
  });
});
