import assert from 'node:assert/strict';
import { answered, openSocket, refusedWith } from '../support/http.js';
import { LIBRARIAN } from './library.js';

const withKey = (key, more) => ({ 'ashlar-console-key': key, ...more });

/** The requests that the key opens. */
const keyed = ({ api }, headers) => [
  api.get('/console/model', headers),
  api.post('/console/token', LIBRARIAN, headers),
  api.post('/console/why', { plural: 'authors', action: 'create' }, headers),
  api.post('/console/why/order', undefined, headers),
];

export function routes(servers) {
  it('describes what is exposed, and nothing else', async () => {
    const { text, body } = await servers.serve.api.get('/console/model');
    const { resources, reactors } = body.model;
    assert.deepEqual(resources.map(({ name }) => name).sort(), [
      'author',
      'book',
      'placing',
      'shelf',
    ]);
    assert.deepEqual(
      reactors.map(({ name, payloads }) => [name, payloads]),
      [['order', []]],
    );
    assert.doesNotMatch(text, /covert|librarian|code\.js|app\.yaml|approval\.ok/);
  });

  it("imports and writes in bulk only with the caller's rights", async () => {
    const { api } = servers.serve;
    const librarian = api.as(LIBRARIAN);
    const file = (csv, more) => ({ name: 'a.csv', content: btoa(csv), ...more });
    await refusedWith(
      api.post('/console/import/authors/create', file('name\nX')),
      401,
      'unauthenticated',
    );
    await refusedWith(
      api.post('/console/bulk/authors/update', { records: [{ id: '1', input: { version: 1 } }] }),
      401,
      'unauthenticated',
    );
    await answered(
      librarian.post('/console/bulk/authors/covert_merge', { records: [{ id: '1' }] }),
      404,
    );
    await answered(librarian.post('/console/import/covert_notes/create', file('id\n1')), 404);
    await refusedWith(
      librarian.post('/console/import/authors/create', file('name\nX\nX')),
      409,
      'not_unique',
    );

    const { meta } = await answered(
      librarian.post(
        '/console/import/authors/create',
        file('name,covert_rating\nX,5', { dry_run: true }),
      ),
    );
    assert.equal(meta.count, 1);
    assert.match(meta.notes.join(), /covert_rating/);
    assert.deepEqual((await answered(api.get('/api/authors?filter[name]=X'))).data, []);
  });

  it('answers 304 until the model changes', async () => {
    const { api } = servers.serve;
    const tag = (await api.get('/console/model')).headers.get('etag');
    await answered(api.get('/console/model', { 'if-none-match': tag }), 304);
    await answered(api.get('/console/model', { 'if-none-match': '"other"' }), 200);
  });

  it('serves its page under a strict policy, with nothing inline', async () => {
    const { api } = servers.serve;
    for (const path of ['/console', '/console/']) {
      const { headers, text } = await api.get(path);
      assert.match(
        headers.get('content-security-policy'),
        /^default-src 'none'; script-src 'self';/,
      );
      assert.match(headers.get('content-security-policy'), /frame-ancestors 'none'/);
      assert.doesNotMatch(text, /<style|<script(?![^>]* src=)| style=/);
      const script = new URL(/<script[^>]* src="(.*?)"/.exec(text)[1], api.url + path);
      await answered(api.get(script.href));
    }
  });

  it('serves no file but its own', async () => {
    for (const name of ['..%2Froutes.js', '..%2F..%2F..%2Fpackage.json', 'tsconfig.json', '']) {
      await refusedWith(servers.serve.api.get(`/console/assets/${name}`), 404, 'not_found');
    }
  });

  it('has no key under serve', async () => {
    const { serve, dev } = servers;
    assert.equal(serve.link, `${serve.api.url}/console`);
    const answers = await Promise.all(keyed(serve, withKey(dev.key)));
    assert.deepEqual(
      answers.map(({ status }) => status),
      [403, 404, 404, 404],
    );
  });

  it('gives a short-lived token for any actor to the holder of the key', async () => {
    const { api, key, server } = servers.dev;
    const { token } = (await answered(api.post('/console/token', LIBRARIAN, withKey(key)))).meta;
    const bearer = { authorization: `Bearer ${token}` };
    await answered(api.post('/api/authors?dry_run=true', { name: 'New' }, bearer), 204);
    const { iat, exp } = JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));
    assert.ok(exp - iat <= 302);
    assert.ok(!server.stderr.includes(key), 'the key is in the log');
  });

  it('names what is wrong with an actor or a question', async () => {
    const { api, key } = servers.dev;
    const ask = (name, body) => api.post(`/console/${name}`, body, withKey(key));
    await refusedWith(ask('token', { role: 'x' }), 422, 'no_such_input');
    await refusedWith(ask('token', [1]), 422, 'invalid');
    await refusedWith(ask('why', { plural: 'authors' }), 400, 'bad_request');
    await refusedWith(ask('why', { plural: 'covert_notes', action: 'read' }), 404, 'not_found');
    await refusedWith(ask('why/covert_audit'), 404, 'not_found');
  });

  it('says whether an actor may start a reactor, and leaves open what hangs on the input', async () => {
    const { api, key } = servers.dev;
    const answerFor = async (roles) =>
      (await answered(api.as({ id: 1, roles }).post('/console/why/order', {}, withKey(key)))).meta
        .answer;
    const answers = await Promise.all([['librarian'], ['member'], []].map(answerFor));
    assert.deepEqual(answers, [true, 'maybe', false]);
  });

  it('opens nothing without the key, or to another page that has it', async () => {
    const { dev } = servers;
    assert.equal((await answered(dev.api.get('/console/model'))).dev, undefined);
    for (const pending of keyed(dev, {}).slice(1)) await refusedWith(pending, 403, 'forbidden');
    const attempts = [
      withKey(''),
      withKey(dev.key.slice(0, -1)),
      withKey(dev.key, { origin: 'http://127.0.0.1:1' }),
      withKey(dev.key, { origin: 'null' }),
      withKey(dev.key, { 'sec-fetch-site': 'same-site' }),
    ];
    for (const pending of attempts.flatMap((headers) => keyed(dev, headers))) {
      await refusedWith(pending, 403, 'forbidden');
      assert.equal((await pending).headers.get('access-control-allow-origin'), null);
    }
    for (const pending of keyed(dev, withKey(dev.key, { origin: dev.api.url })))
      await answered(pending);
  });

  it('takes the key only under a host name that nobody else can own', async () => {
    const { api, key } = servers.dev;
    const statusAt = async (host) => {
      const { socket, ended } = await openSocket(api.url);
      const headers = `Host: ${host}\r\nAshlar-Console-Key: ${key}\r\nConnection: close`;
      socket.write(`GET /console/model HTTP/1.1\r\n${headers}\r\n\r\n`);
      return Number((await ended).split(' ')[1]);
    };
    const hosts = ['localhost:4000', '[::1]:4000', 'other.example:4000', 'localhost.other.example'];
    assert.deepEqual(await Promise.all(hosts.map(statusAt)), [200, 200, 403, 403]);
  });
}
