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

const filesWith = (auth, actor = ACTOR) => ({
  'app.json': { kind: 'app', name: 'tokens', actor, auth },
  'caller.json': {
    kind: 'resource',
    name: 'caller',
    actions: { show: { type: 'generic', run: './show.js' } },
    policies: 'open',
  },
  'show.js': 'export default (_, { actor }) => actor;',
});

/** `ask(token)` has the server say who the caller is. */
async function serveWith(auth, secret = '', actor = ACTOR) {
  const folder = tempFolder(filesWith(auth, actor));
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

/** Sets the clock of this process until the test ends. */
function setClock(milliseconds) {
  const RealDate = Date;
  globalThis.Date = class extends RealDate {
    static now = () => milliseconds;
    constructor(...given) {
      super(...(given.length > 0 ? given : [milliseconds]));
    }
  };
  onCleanup(() => (globalThis.Date = RealDate));
}

const KEY_TYPES = {
  RS256: ['rsa', { modulusLength: 2048 }],
  ES256: ['ec', { namedCurve: 'P-256' }],
  ES384: ['ec', { namedCurve: 'P-384' }],
  ES512: ['ec', { namedCurve: 'P-521' }],
  EdDSA: ['ed25519'],
};

function keyPair(usualAlg, kid) {
  const { publicKey, privateKey } = generateKeyPairSync(...KEY_TYPES[usualAlg]);
  return {
    pem: publicKey.export({ type: 'spki', format: 'pem' }),
    jwk: { ...publicKey.export({ format: 'jwk' }), kid },
    sign: (claims, alg = usualAlg) => tokenFor(claims, { key: privateKey, alg, kid }),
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
    setClock(exp * 1000);
    await assertRefused(server.ask(token), /expired/);
  });

  it('may be early or late by auth.clock_tolerance', async () => {
    const { ask } = await serveWith({ clock_tolerance: '1m' }, SECRET);
    const now = Math.floor(Date.now() / 1000);
    setClock(now * 1000);
    await answered(ask(tokenFor({ id: 3, exp: now - 59, nbf: now + 59 })));
    await assertRefused(ask(tokenFor({ id: 3, exp: now - 61 })), /expired/);
    await assertRefused(ask(tokenFor({ id: 3, nbf: now + 61 })), /not valid yet/);
    await assert.rejects(serveWith({ clock_tolerance: '2h' }), /at most 1h/);
  });

  it('fill an array from a scope of words, and split no other claim', async () => {
    const words = { type: 'array', items: 'string' };
    const actor = { scope: words, rights: { ...words, claim: 'scp' }, roles: words };
    const { ask } = await serveWith(undefined, SECRET, actor);
    assert.deepEqual(await actorIn(ask(tokenFor({ scope: 'read:a  write:a', scp: '' }))), {
      scope: ['read:a', 'write:a'],
      rights: [],
      roles: null,
    });
    assert.deepEqual((await actorIn(ask(tokenFor({ scope: ['a b'] })))).scope, ['a b']);
    await assertRefused(ask(tokenFor({ roles: 'former admin' })), /actor\.roles/);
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
    const { folder, ask } = await serveWith(
      { issuer: 'me', audience: 'store', client_id: 'web' },
      SECRET,
    );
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
    const { sub, exp, iat, client_id } = decodeJwt(made.stdout.trim());
    assert.deepEqual([sub, Math.round((exp - iat) / 60), client_id], ['3', 120, 'web']);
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

  it('may be signed with any algorithm that their key serves', async () => {
    const others = ['ES384', 'ES512', 'EdDSA'].map((alg) => [keyPair(alg, alg), [alg]]);
    const pairs = [[rsa, ['RS384', 'RS512', 'PS256', 'PS384', 'PS512']], ...others];
    const keys = await keyServer(pairs.map(([pair]) => pair.jwk));
    const bySet = await serveWith({ jwks_url: keys.url });
    for (const [pair, algorithms] of pairs) {
      const byKey = await serveWith({ public_key: pair.pem });
      for (const alg of algorithms) {
        for (const { ask } of [bySet, byKey]) await answered(ask(pair.sign({ id: 3 }, alg)));
      }
      await assertRefused(byKey.ask(ec.sign({ id: 3 })), /must be signed with/);
    }
  });

  it('must name the client where they have no audience', async () => {
    const byClient = await serveWith({ public_key: ec.pem, client_id: 'web' });
    const byEither = await serveWith({ public_key: ec.pem, client_id: ['web'], audience: 'a' });
    for (const { ask } of [byClient, byEither]) {
      await answered(ask(ec.sign({ id: 3, client_id: 'web' })));
      await answered(ask(ec.sign({ id: 3, azp: 'web' })));
      await assertRefused(ask(ec.sign({ id: 3, client_id: 'other', azp: 'web' })), /client/);
      await assertRefused(ask(ec.sign({ id: 3 })), /client/);
    }
    await assertRefused(byClient.ask(ec.sign({ id: 3, aud: 'web' })), /client/);
    await answered(byEither.ask(ec.sign({ id: 3, aud: 'a' })));
    await assertRefused(byEither.ask(ec.sign({ id: 3, aud: 'b', azp: 'web' })), /audience/);
  });

  it('get a warning if a key set is all that they must match', async () => {
    const warningsFor = async (auth) => {
      const { app } = await serveWith({ jwks_url: 'http://127.0.0.1/never-fetched', ...auth });
      return app.model.warnings.map(({ code }) => code);
    };
    assert.deepEqual(await warningsFor({}), ['missing_issuer', 'missing_audience']);
    assert.deepEqual(await warningsFor({ issuer: 'me' }), ['missing_audience']);
    assert.deepEqual(await warningsFor({ issuer: 'me', audience: 'a' }), []);
    assert.deepEqual(await warningsFor({ issuer: 'me', client_id: 'web' }), []);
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
    const aSecondPasses = () => setClock(Date.now() + 1000);
    for (const fault of [
      (response) => response.writeHead(500).end(),
      (response) => response.end('{}'),
      () => {},
    ]) {
      keys.respond = fault;
      aSecondPasses();
      const response = ask(ec.sign({ id: 3 }));
      await answered(send());
      await errorOf(response, 503, 'unavailable');
      assert.equal((await response).headers.get('retry-after'), '1');
    }
    keys.respond = respond;
    aSecondPasses();
    await answered(ask(ec.sign({ id: 3 })));
    assert.equal(keys.fetches, 4);
  });

  it('pass by the known keys for an hour of an outage, with one fetch a second at most', async () => {
    const keys = await keyServer([ec.jwk]);
    const { ask } = await serveWith({ jwks_url: keys.url });
    const start = Date.now();
    const atMinute = (minute) => setClock(start + minute * 60_000);
    atMinute(0);
    await answered(ask(ec.sign({ id: 1 })));
    const { respond } = keys;
    keys.respond = (response) => response.writeHead(500).end();

    atMinute(6);
    for (const id of [2, 3, 4]) {
      await answered(ask(ec.sign({ id })));
      await errorOf(ask(other.sign({ id })), 503, 'unavailable');
    }
    assert.equal(keys.fetches, 2);
    atMinute(64);
    await answered(ask(ec.sign({ id: 5 })));
    atMinute(66);
    await errorOf(ask(ec.sign({ id: 6 })), 503, 'unavailable');

    Object.assign(keys, { respond, keys: [other.jwk] });
    atMinute(67);
    await answered(ask(other.sign({ id: 7 })));
    await assertRefused(ask(ec.sign({ id: 7 })), /not in the key set/);
  });
});
