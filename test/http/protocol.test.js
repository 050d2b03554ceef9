import assert from 'node:assert/strict';
import { loadApp } from 'ashlar';
import { eventually, startServer } from '../support/cli.js';
import { onCleanup } from '../support/cleanup.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import {
  answered,
  clientFor,
  JSON_API,
  openSocket,
  SECRET,
  serve,
  tokenFor,
} from '../support/http.js';
import { documentOf, errorOf } from './documents.js';

const NOTES = `
kind: resource
name: note
attributes:
  id: { type: integer, primary_key: true, generated: true }
  body: { type: string, sensitive: true }
actions:
  read:
  create:
  wait: { type: generic, run: ./wait.js }
policies: open
---
kind: resource
name: voucher
attributes:
  code: { type: string, primary_key: true, sensitive: true }
actions: [read]
policies: open
`;

const FILES = {
  'notes.yaml': NOTES,
  'wait.js': 'export default () => new Promise((resolve) => process.emit("waiting", resolve));',
};

// What is tested here ends before the database, or is the same on each.
async function openNotes(files = {}) {
  const folder = tempFolder({ ...FILES, ...files });
  const app = await loadApp(folder, {
    database: 'memory',
    migrate: true,
    pool: 1,
    logLevel: 'silent',
  });
  onCleanup(() => app.close());
  return { app, folder, api: await serve(app) };
}

describe('the HTTP protocol', () => {
  let api;
  before(async () => {
    ({ api } = await openNotes());
    for (const body of ['one', 'two']) await answered(api.post('/api/notes', { body }), 201);
  });

  async function exchange(...lines) {
    const { socket, ended } = await openSocket(api.url);
    socket.write(`${lines.join('\r\n')}\r\nConnection: close\r\n\r\n`);
    const [head, body] = (await ended).split('\r\n\r\n');
    return { status: Number(head.split(' ')[1]), body: JSON.parse(body) };
  }

  it('says that it is alive and ready, whatever the token', async () => {
    assert.deepEqual(await answered(api.get('/healthz', { authorization: 'x' })), { alive: true });
    const readiness = await answered(api.get('/readyz'));
    assert.deepEqual(readiness, { ready: true, database: 'ok', reload: 'ok' });
  });

  it('answers HEAD, and takes a slash at the end', async () => {
    const [head, get] = [await api.request('HEAD', '/api/notes/'), await api.get('/api/notes')];
    assert.deepEqual([head.status, head.text], [200, '']);
    assert.equal(head.headers.get('content-length'), get.headers.get('content-length'));
  });

  it('names the methods that an address allows', async () => {
    for (const [method, path, allow] of [
      ['PUT', '/api/notes', 'GET, POST, HEAD'],
      ['DELETE', '/api/notes/1', 'GET, HEAD'],
      ['GET', '/api/notes/-/wait', 'POST'],
      ['GET', '/api/-/operations', 'POST'],
    ]) {
      const response = api.request(method, path);
      await errorOf(response, 405, 'bad_request');
      assert.equal((await response).headers.get('allow'), allow);
    }
  });

  it('negotiates what it gives', async () => {
    const ACCEPTS = {
      'application/json': 200,
      'text/html,application/xml;q=0.9,*/*;q=0.8': 200,
      [`${JSON_API}; profile="https://example.com/a,b"`]: 200,
      [`${JSON_API}; version=2, ${JSON_API}; q=0.5`]: 200,
      [`${JSON_API}; version=2, */*`]: 406,
      [`${JSON_API}; ext="https://example.com/other"`]: 406,
      'text/html': 406,
    };
    for (const [accept, status] of Object.entries(ACCEPTS)) {
      await documentOf(api.get('/api/notes', { accept }), status);
    }
  });

  it('reads only JSON in UTF-8', async () => {
    const post = (body, headers) => api.post('/api/notes?dry_run=true', body, headers);
    await answered(post('\uFEFF{}', { 'content-type': 'Application/JSON; charset=UTF-8' }), 204);
    await answered(post(''), 204);
    const types = [
      'text/plain',
      'nonsense',
      `${JSON_API}; charset=utf-8`,
      'application/json; charset=latin1',
    ];
    for (const type of types)
      await errorOf(post('{}', { 'content-type': type }), 415, 'bad_request');
    await errorOf(post('{}', { 'content-encoding': 'gzip' }), 415, 'bad_request');
    for (const body of ['{"body": hunter2}', '[]', 'null', Buffer.from('{"body":"é"}', 'latin1')]) {
      assert.doesNotMatch((await errorOf(post(body), 400, 'bad_request')).detail, /hunter2/);
    }
  });

  it('refuses malformed requests with an error document', async () => {
    const REQUESTS = [
      [/percent-encoded/, 'GET /api/notes/%E0%A4%A HTTP/1.1', 'Host: x'],
      [/Host header/, 'GET /api/notes HTTP/1.1', 'Host: x/"><script>'],
      [/percent-encoded/, 'GET /api/notes?filter[body]=é HTTP/1.1', 'Host: x'],
      [/Host header/, 'GET /api/notes HTTP/1.1'],
      [/not valid HTTP/, 'GET /api/notes?a b HTTP/1.1', 'Host: x'],
    ];
    for (const [words, ...lines] of REQUESTS) {
      const { status, body } = await exchange(...lines);
      assert.equal(status, 400);
      assert.match(body.errors[0].detail, words);
    }
  });

  it('makes links for the host and scheme that the client used', async () => {
    const line = 'GET /api/notes?page[limit]=1 HTTP/1.';
    const proxied = await exchange(`${line}1`, 'Host: example.com', 'X-Forwarded-Proto: https');
    assert.match(
      proxied.body.links.next,
      /^https:\/\/example\.com\/api\/notes\?page%5Blimit%5D=1&/,
    );
    assert.ok((await exchange(`${line}0`)).body.links.next.startsWith(`${api.url}/api/notes?`));
  });

  it('serves others while a client dawdles, and stores nothing of a body cut short', async () => {
    const { socket } = await openSocket(api.url);
    const head = 'POST /api/notes HTTP/1.1\r\nHost: x\r\nContent-Type: application/json';
    socket.write(`${head}\r\nContent-Length: 99\r\n\r\n{"body":"cut"}`);
    await answered(api.post('/api/notes?dry_run=true', {}), 204);
    socket.destroy();
    assert.deepEqual((await answered(api.get('/api/notes?filter[body]=cut'))).data, []);
  });
});

describe('a server', () => {
  it('follows a reload with its routes, limits and origins', async () => {
    const { app, api, folder } = await openNotes();
    const origin = 'https://shop.example.com';
    const allowed = async (from, path = '/api/notes') =>
      (await api.get(path, { origin: from })).headers.get('access-control-allow-origin');
    assert.equal(await allowed(origin), null);
    await answered(api.get('/api/labels'), 404);

    writeFiles(folder, {
      'app.json': {
        kind: 'app',
        name: 'notes',
        http: { cors: [origin] },
        limits: { body_bytes: 1024 },
      },
      'label.json': { kind: 'resource', name: 'label', actions: ['read'], policies: 'open' },
    });
    await app.reload();
    await answered(api.get('/api/labels'));
    await answered(api.post('/api/notes', { body: ' '.repeat(2000) }), 413);
    assert.deepEqual([await allowed(origin), await allowed(origin, '/api/none')], [origin, origin]);
    assert.equal(await allowed('https://shop.example.com.evil.example'), null);

    const preflight = await api.request('OPTIONS', '/api/notes/1', undefined, {
      origin,
      'access-control-request-method': 'PATCH',
      'access-control-request-headers': 'authorization, content-type',
    });
    assert.equal(preflight.status, 204);
    assert.match(preflight.headers.get('access-control-allow-methods'), /PATCH/);
    assert.match(preflight.headers.get('access-control-allow-headers'), /authorization/);
    assert.equal(preflight.headers.get('vary'), 'Origin');
    assert.equal((await api.get('/api/notes')).headers.get('vary'), 'Origin, Accept');
  });

  it('says that answers and refusals depend on Accept', async () => {
    const { api } = await openNotes();
    for (const accept of [JSON_API, 'text/html']) {
      assert.match((await api.get('/api/notes', { accept })).headers.get('vary'), /Accept/);
    }
  });

  it('ignores unknown top-level members and @ members, but no records', async () => {
    const { api } = await openNotes();
    const note = { '@context': 'x' };
    const attributes = { body: 'kept', ...note };
    const data = { type: 'notes', attributes, relationships: note, ...note };
    await answered(api.post('/api/notes', { data, trace: 1, ...note }), 201);
    const operations = [{ op: 'add', data, ...note }];
    await answered(api.post('/api/-/operations', { 'atomic:operations': operations, trace: 1 }));
    assert.equal((await answered(api.get('/api/notes?filter[body]=kept'))).data.length, 2);
    const error = await errorOf(api.post('/api/notes', { data, included: [] }), 400, 'bad_request');
    assert.equal(error.source.pointer, '/included');
  });

  it('finishes what is under way when it stops, and waits for no idle client', async () => {
    const { app, api } = await openNotes();
    const idle = await openSocket(api.url);
    const waiting = new Promise((resolve) => process.once('waiting', resolve));
    const response = api.post('/api/notes/-/wait');
    const finish = await waiting;
    const closed = app.close();
    await idle.ended;
    finish('done');
    assert.deepEqual(await answered(response), { meta: { result: 'done' } });
    await closed;
    await assert.rejects(openSocket(api.url), { code: 'ECONNREFUSED' });
  });

  it('says that its port is in use', async () => {
    const { app, api } = await openNotes();
    const port = Number(new URL(api.url).port);
    await assert.rejects(app.listen({ port }), new RegExp(`${port}: the port is in use`));
  });

  it('logs requests on demand, with no token and no sensitive value', async () => {
    const args = ['serve', '--app', tempFolder(FILES), '--database', 'memory', '--access-log'];
    const server = await startServer(args, { env: { ASHLAR_JWT_SECRET: SECRET } });
    const token = await tokenFor({ id: 1 });
    const api = clientFor(server.url);
    const headers = { authorization: `Bearer ${token}` };
    await answered(api.post('/api/notes', { body: 'hunter2' }, headers), 201);
    await answered(api.get('/api/notes/1?filter[body]=hunter2', headers), 400);
    await answered(api.get('/api/vouchers/hunter2'), 404);

    const logged = () =>
      server.stderr
        .split('\n')
        .slice(0, -1)
        .filter((line) => line.includes('"request"'));
    await eventually(() => logged().length === 3);
    assert.deepEqual(
      logged()
        .map((line) => JSON.parse(line))
        .map(({ method, path, status }) => [method, path, status]),
      [
        ['POST', '/api/notes', 201],
        ['GET', '/api/notes/1', 400],
        ['GET', '/api/vouchers/:id', 404],
      ],
    );
    assert.ok(!server.stderr.includes('hunter2') && !server.stderr.includes(token));
  });
});
