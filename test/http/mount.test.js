import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { loadApp } from 'ashlar';
import express from 'express';
import Fastify from 'fastify';
import { onCleanup } from '../support/cleanup.js';
import { tempFolder } from '../support/folders.js';
import { answered, clientFor, JSON_API, refusedWith, withSecret } from '../support/http.js';
import { LIBRARIAN, LIBRARY_FILES } from './library.js';

const PREFIX = '/backend/v1';

async function fastifyHost(setUp) {
  const host = Fastify();
  setUp(host);
  await host.ready();
  return host.server;
}

const HOSTS = {
  'node:http': (app) =>
    createServer((request, response) => app.handler(request, response, { prefix: PREFIX })),
  'node:http, with the slashes of the prefix astray': (app) =>
    createServer((request, response) => app.handler(request, response, { prefix: 'backend/v1/' })),
  Express: (app) => createServer(express().use(PREFIX, app.handler)),
  'Express, which parsed the body': (app) =>
    createServer(
      express()
        .use(express.json({ type: ['application/json', JSON_API] }))
        .use(PREFIX, app.handler),
    ),
  'Express, which read the bytes': (app) =>
    createServer(
      express()
        .use(express.raw({ type: '*/*' }))
        .use(PREFIX, app.handler),
    ),
  Fastify: (app) =>
    fastifyHost((host) => {
      host.addHook('onRequest', (request, reply, next) => {
        if (!request.url.startsWith(`${PREFIX}/`)) return next();
        reply.hijack();
        app.handler(request.raw, reply.raw, { prefix: PREFIX });
      });
    }),
  'Fastify, which parsed the body': (app) =>
    fastifyHost((host) => {
      host.addContentTypeParser(
        JSON_API,
        { parseAs: 'string' },
        host.getDefaultJsonParser('error', 'error'),
      );
      host.all(`${PREFIX}/*`, (request, reply) => {
        reply.hijack();
        app.handler(request.raw, reply.raw, { prefix: PREFIX, body: request.body });
      });
    }),
};

describe('app.handler under a prefix', () => {
  let app;
  before(async () => {
    app = await loadApp(tempFolder(LIBRARY_FILES), {
      database: 'memory',
      migrate: true,
      logLevel: 'silent',
      metrics: true,
    });
    onCleanup(() => app.close());
  });

  for (const [name, hostFor] of Object.entries(HOSTS)) {
    it(`serves in ${name}`, () =>
      withSecret(async () => {
        const server = await hostFor(app);
        await once(server.listen(0, '127.0.0.1'), 'listening');
        onCleanup(() => server.close().closeAllConnections());
        const base = `http://127.0.0.1:${server.address().port}${PREFIX}`;
        const api = clientFor(base).as(LIBRARIAN);

        const attributes = { owner_id: 1, body: name };
        for (const body of [attributes, { data: { type: 'notes', attributes } }]) {
          const response = api.post('/api/notes', body);
          const { data } = await answered(response, 201);
          assert.equal((await response).headers.get('location'), `${base}/api/notes/${data.id}`);
          assert.deepEqual(data.attributes, attributes);
        }
        const { links } = await answered(api.get('/api/notes?page[limit]=1'));
        assert.ok(links.next.startsWith(`${base}/api/notes?`), links.next);
        assert.equal((await answered(api.get(links.next))).data.length, 1);

        assert.deepEqual((await answered(api.post('/graphql', { query: '{ __typename }' }))).data, {
          __typename: 'Query',
        });
        assert.match(
          (await api.get('/metrics')).text,
          /^ashlar_http_requests_total{method="POST",route="\/graphql"/m,
        );

        const deep = `{"extra":${'['.repeat(99)}${']'.repeat(99)}}`;
        await refusedWith(api.post('/api/samples', deep), 400, 'limit_exceeded');
        await refusedWith(api.get('/console'), 404, 'not_found');
      }));
  }

  it('has one set of metrics for the app, with what its own code did before any server', async () => {
    const options = { database: 'memory', logLevel: 'silent', metrics: true };
    const own = await loadApp(tempFolder(LIBRARY_FILES), options);
    onCleanup(() => own.close());
    await own.system.resource('note').read();
    const [first, second] = await Promise.all([own.listen({ port: 0 }), own.listen({ port: 0 })]);
    await answered(clientFor(first.url).get('/healthz'));
    const { text } = await clientFor(second.url).get('/metrics');
    assert.match(text, /^ashlar_actions_total{resource="note",action="read",outcome="ok"} 1$/m);
    assert.match(
      text,
      /^ashlar_http_requests_total{method="GET",route="\/healthz",status="200"} 1$/m,
    );
  });
});
