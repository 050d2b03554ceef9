import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { openApp, openFolder, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { answered, openSocket, refusedWith, serve, tokenFor, withSecret } from '../support/http.js';

const APP = `
kind: app
name: hooked
actor: { id: string, plan: string }
extensions: [./hooks.js]
limits: { body_bytes: 1000 }
http: { cors: [https://shop.example] }
---
kind: resource
name: note
attributes: { owner: string, text: string }
actions: { read: , create: { accept: [text], changes: [{ set: { owner: =actor.id } }] } }
policies: [{ authorize_if: owner == actor.id }]
`;

const HOOKS = `
import { AshlarError } from 'ashlar';
const seen = (globalThis.hookCalls ??= []);
const route = (method, path, run) => ({ method, path, run });
export default {
  name: 'hooks',
  authenticate(request) {
    const key = request.headers.get('x-key');
    seen.push('authenticate');
    if (key === 'broken') throw new Error('a secret cause');
    if (key === 'outage') throw new AshlarError({ code: 'unavailable', message: 'Later.' });
    if (key === 'misfit') return { planet: 'Mars' };
    return key === null ? undefined : { id: key };
  },
  resolveActor(actor, request) {
    if (actor.id === 'banned') throw new AshlarError({ code: 'forbidden', message: 'Banned.' });
    return { ...actor, plan: request.headers.get('x-plan') ?? 'free' };
  },
  routes: [
    route('GET', '/me', (_, { actor }) => Response.json(actor)),
    route('GET', '/notes/:id', async (_, { session, params }) =>
      Response.json(await session.resource('note').get(params.id))),
    route('GET', '/notes/latest', () => new Response('literal')),
    route('GET', '/:page', (_, { params }) => Response.json(params)),
    route('GET', '/files/*', (request, { params }) => Response.json({ ...params, url: request.url })),
    route('PUT', '/echo', (request) => new Response(request.body)),
    route('POST', '/api/length', async (request) => Response.json((await request.text()).length)),
    route('POST', '/cookies', () =>
      new Response(null, { status: 204, headers: [['set-cookie', 'a=1'], ['set-cookie', 'b=2'], ['vary', 'Cookie']] })),
    route('POST', '/wrong', () => ({ not: 'a response' })),
    route('GET', '/events', (request) => {
      request.signal.addEventListener('abort', () => seen.push('aborted'));
      const start = (controller) => controller.enqueue('data: 1\\n\\n');
      const body = new ReadableStream({ start, cancel: () => void seen.push('cancelled') });
      return new Response(body.pipeThrough(new TextEncoderStream()), { headers: { 'content-type': 'text/event-stream' } });
    }),
  ],
};`;

const seen = (globalThis.hookCalls ??= []);

describe("an extension's run-time hooks", () => {
  let app, api;
  before(async () => {
    app = await openApp(databases[0], { 'app.yaml': APP, 'hooks.js': HOOKS });
    api = await serve(app);
  });
  beforeEach(() => void (seen.length = 0));

  describe('authenticate and resolveActor', () => {
    it('come before tokens, and complete the actor of either', async () => {
      const me = (client, headers) => answered(client.get('/me', headers));
      assert.equal(await me(api), null);
      assert.deepEqual(await me(api, { 'x-key': 'ann' }), { id: 'ann', plan: 'free' });
      const bob = api.as({ id: 'bob' });
      assert.deepEqual(await me(bob, { 'x-plan': 'pro' }), { id: 'bob', plan: 'pro' });
      assert.equal((await me(bob, { 'x-key': 'ann' })).id, 'ann');
    });

    it('serve the generated API, and run once for a request', async () => {
      const headers = { 'x-key': 'cat' };
      const { data } = await answered(api.post('/api/notes', { text: 'a' }, headers), 201);
      assert.equal(data.attributes.owner, 'cat');
      seen.length = 0;
      const query = '{ a: notes { records { text } } b: notes { records { text } } }';
      const body = await answered(api.post('/graphql', { query }, headers));
      assert.deepEqual(body.data.b.records, [{ text: 'a' }]);
      assert.deepEqual(seen, ['authenticate']);
    });

    it('refuse with the right status, and tell nothing of an accident', async () => {
      const get = (key) => api.get('/api/notes', { 'x-key': key });
      const error = await refusedWith(get('broken'), 401, 'unauthenticated');
      assert.doesNotMatch(error.detail, /secret/);
      await refusedWith(get('outage'), 503, 'unavailable');
      await refusedWith(get('banned'), 403, 'forbidden');
      await refusedWith(get('misfit'), 500, 'internal');
    });

    it('are behind app.authenticate, for both kinds of request', async () => {
      const actorOf = (headers) =>
        withSecret(() => app.authenticate(new Request('http://localhost/', { headers })));
      const authorization = `Bearer ${await tokenFor({ id: 'bob' })}`;
      assert.deepEqual(await actorOf({ authorization }), { id: 'bob', plan: 'free' });
      assert.equal(await actorOf({}), null);
      await refused(actorOf({ authorization: 'Bearer no' }), 'unauthenticated');
      await refused(app.authenticate({}), 'bad_request');

      const host = createServer(async (request, response) => {
        response.end((await app.authenticate(request)).id);
      }).listen(0, '127.0.0.1');
      onCleanup(() => host.close().closeAllConnections());
      await once(host, 'listening');
      const url = `http://127.0.0.1:${host.address().port}`;
      assert.equal((await api.get(url, { 'x-key': 'ann' })).text, 'ann');
    });
  });

  describe('routes', () => {
    it("run as the caller, and give an AshlarError's usual status", async () => {
      const { id } = await app.as({ id: 'ann' }).resource('note').create({ text: 'mine' });
      assert.equal((await answered(api.get(`/notes/${id}`, { 'x-key': 'ann' }))).text, 'mine');
      await refusedWith(api.get(`/notes/${id}`, { 'x-key': 'bob' }), 404, 'not_found');
      await refusedWith(api.post('/wrong'), 500, 'internal');
    });

    it("prefer a literal to a parameter, and leave Ashlar's own paths alone", async () => {
      assert.equal((await api.get('/notes/latest/')).text, 'literal');
      assert.deepEqual(await answered(api.get('/a%2Fb%20c')), { page: 'a/b c' });
      const url = `${api.url}/files/a/b.txt?x=1`;
      assert.deepEqual(await answered(api.get(url)), { '*': 'a/b.txt', url });
      assert.deepEqual(await answered(api.get('/healthz')), { alive: true });
      await refusedWith(api.get('/metrics'), 404, 'not_found');
      await refusedWith(api.get('/%ff'), 400, 'bad_request');
    });

    it('answer HEAD, other methods and preflights', async () => {
      const head = await api.request('HEAD', '/notes/latest');
      assert.deepEqual([head.status, head.text], [200, '']);
      const wrong = await api.delete('/notes/1');
      assert.deepEqual([wrong.status, wrong.headers.get('allow')], [405, 'GET, HEAD']);
      const origin = 'https://shop.example';
      const asking = { origin, 'access-control-request-method': 'PUT' };
      const preflight = await api.request('OPTIONS', '/echo', undefined, asking);
      assert.match(preflight.headers.get('access-control-allow-methods'), /PUT/);
      const { headers } = await api.post('/cookies', undefined, { origin });
      assert.deepEqual(headers.getSetCookie(), ['a=1', 'b=2']);
      assert.equal(headers.get('vary'), 'Origin, Cookie');
      assert.equal(headers.get('access-control-allow-origin'), origin);
    });

    it('stream both ways', async () => {
      const { socket, ended } = await openSocket(api.url);
      socket.write(
        'PUT /echo HTTP/1.1\r\nHost: x\r\nConnection: close\r\nContent-Length: 6\r\n\r\none',
      );
      assert.match(String(await once(socket, 'data')), /200 OK/);
      socket.write('two');
      assert.match(await ended, /one.*two/s);
    });

    it('limit a body, and keep the connection usable', async () => {
      assert.equal(await answered(api.post('/api/length', 'x'.repeat(1000))), 1000);
      await refusedWith(api.post('/api/length', 'x'.repeat(1001)), 413, 'limit_exceeded');
      const { socket, ended } = await openSocket(api.url);
      const chunks = `400\r\n${'x'.repeat(1024)}\r\n`.repeat(200);
      for (const path of ['/api/length', '/cookies']) {
        socket.write(
          `POST ${path} HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`,
        );
      }
      socket.write('GET /healthz HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n');
      assert.match(await ended, / 413 .* 204 .*"alive"/s);
    });

    it('hear of a client that leaves, and let a server stop with a stream open', async () => {
      const leaving = await fetch(`${api.url}/events`);
      await leaving.body.cancel();
      await eventually(() => seen.includes('aborted') && seen.includes('cancelled'));
      const server = await app.listen({ port: 0 });
      const reader = (await fetch(`${server.url}/events`)).body.getReader();
      await reader.read();
      await server.close();
      assert.equal((await reader.read()).done, true);
    });

    for (const [routes, words] of [
      [`['GET', '/api/notes/:id/x']`, /would hide a route of the generated API/],
      [`['GET', '/graphql']`, /would hide a route of Ashlar's own/],
      [`['GET', 'notes']`, /is not the path of a route/],
      [`['get', '/a']`, /must be one of GET/],
      [`['GET', '/a/:x'], ['GET', '/a/:y']`, /already has GET \/a\/:y/],
    ]) {
      it(`are refused at load: ${routes}`, async () => {
        const code = `export default { name: 'x', routes: [${routes}].map(([method, path]) => ({ method, path, run() {} })) };`;
        await assert.rejects(openApp(databases[0], { 'app.yaml': APP, 'hooks.js': code }), words);
      });
    }
  });

  describe('start', () => {
    const version = (name, more = '') => `export default {
      name: 'starting',
      routes: [{ method: 'GET', path: '/${name}', run: () => new Response() }],
      async start(app) {
        globalThis.hookCalls.push('start ${name}');
        ${more}
        return async () => globalThis.hookCalls.push('stop ${name} ' + (await app.system.resource('note').read()).records.length);
      },
    };`;

    it('runs at the start and after each reload, and is stopped while the app still works', async () => {
      const folder = tempFolder({ 'app.yaml': APP, 'hooks.js': version('one') });
      const starting = await openFolder(databases[0], folder);
      const client = await serve(starting);
      await answered(client.get('/one'));
      writeFiles(folder, { 'hooks.js': version('second') });
      await starting.reload();
      await answered(client.get('/one'), 404);
      await answered(client.get('/second'));
      await starting.close();
      assert.deepEqual(seen, ['start one', 'stop one 0', 'start second', 'stop second 0']);
    });

    it('keeps the app from loading if it throws', async () => {
      const files = {
        'app.yaml': APP,
        'hooks.js': version('one', 'throw new Error("no broker");'),
      };
      await assert.rejects(openApp(databases[0], files), /no broker/);
    });
  });
});
