import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { createClient } from 'ashlar/client';
import ts from 'typescript';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { PROJECT } from '../support/folders.js';
import { answered, refusedWith, serve, tokenFor } from '../support/http.js';
import { startProxy } from '../support/proxy.js';

const FILES = {
  'app.yaml': `
kind: app
name: desk
actor: { id: string, tenant: string }
http: { api: /v1 }
---
kind: resource
name: ticket
live: true
history: { policies: open }
attributes:
  id: { type: integer, primary_key: true, generated: true }
  subject: { type: string, required: true }
  tags: { type: array, items: string }
  attachment: { type: file, max_size: 1kB }
actions:
  read:
  create:
  update:
  destroy:
  attach: { type: update, accept: [attachment] }
  ping: { type: generic, run: ./ping.js }
  brief: { type: read, page: { max: 2 } }
policies: [{ authorize_if: actor.id != null }]
---
kind: resource
name: scrap
source: memory
attributes: { text: string }
actions: [read, create]
policies: open
---
kind: reactor
name: file_ticket
inputs: { subject: { type: string, required: true } }
policies: open
steps:
  refuse: { fail: That is spam., when: input.subject == 'spam' }
  ticket: { action: ticket.create, input: { subject: =input.subject }, wait_for: [refuse] }
return: =result.ticket.subject
---
kind: reactor
name: approval
policies: [{ bypass: true }]
steps: { answer: { await: go } }
`,
  'ping.js': 'export default () => "pong";',
};

describeOnEachDatabase('the client, over a network', (database) => {
  let app, api, options, client, tickets;
  before(async () => {
    app = await openApp(database, FILES);
    api = await serve(app);
    options = { url: api.url, api: '/v1', token: () => tokenFor({ id: 'ann' }) };
    client = createClient(options);
    tickets = client.resource('ticket');
  });
  const about = (subject) => ({ filter: `subject == '${subject}'` });
  const countOf = (subject) => tickets.stream(about(subject)).count();

  /** A client whose first requests reach the app, and whose answers are then lost. */
  function losing(answers, lose = () => Promise.reject(new TypeError('fetch failed'))) {
    const send = async (url, init) => {
      const response = await fetch(url, init);
      return answers-- > 0 ? response.text().then(lose) : response;
    };
    return createClient({ ...options, fetch: send });
  }

  it('writes once, though answers are lost', async () => {
    const { id, subject } = await losing(2).resource('ticket').create({ subject: 'lost' });
    assert.deepEqual([subject, await countOf('lost')], ['lost', 1]);
    await losing(1, () => new Response('Bad Gateway', { status: 502 }))
      .resource('ticket')
      .destroy(id);
    assert.equal(await countOf('lost'), 0);
  });

  it('starts one run, though the answer is lost', async () => {
    const run = await losing(1).run('file_ticket', { subject: 'ran' });
    assert.deepEqual([run.status, run.result, await countOf('ran')], ['succeeded', 'ran', 1]);
  });

  it('does not repeat what no key can guard', async () => {
    await assert.rejects(losing(1).resource('ticket').call('ping'), { code: 'unavailable' });
    await assert.rejects(losing(1).resource('scrap').create({}), /cannot be repeated safely/);
    assert.equal(await client.resource('scrap').stream().count(), 1);
  });

  it('gives up on an app that stays away, and names a wrong address', async () => {
    await assert.rejects(losing(9).resource('ticket').read(), { code: 'unavailable' });
    const page = createClient({ ...options, fetch: async () => new Response('<html>') });
    await assert.rejects(page.resource('ticket').read(), /not one of Ashlar's/);
  });

  it('returns a run that failed or waits, and throws if none began', async () => {
    const failed = await client.run('file_ticket', { subject: 'spam' });
    assert.deepEqual([failed.status, failed.errors[0].message], ['failed', 'That is spam.']);
    await assert.rejects(client.run('file_ticket'), { code: 'required' });
    const { id, status } = await client.run('approval');
    assert.deepEqual([status, (await client.runs.get(id)).status], ['waiting', 'waiting']);
    assert.equal((await client.runs.signal(id, 'go', 7)).status, 'succeeded');
    assert.equal((await client.runs.cancel((await client.run('approval')).id)).status, 'cancelled');
  });

  it('takes a File beside other input, and stores it once', async () => {
    const attachment = new File(['On fire.'], 'né.txt', { type: 'text/plain' });
    await tickets.validate({ subject: 'file', attachment });
    const made = await losing(1)
      .resource('ticket')
      .create({ subject: 'file', tags: ['[a'], attachment });
    assert.deepEqual(
      [made.tags, made.attachment.name, await countOf('file')],
      [['[a'], 'né.txt', 1],
    );
    const changed = await tickets.update(
      made.id,
      { attachment: new File(['Out.'], 'b.txt') },
      { action: 'attach' },
    );
    assert.equal((await api.as({ id: 'ann' }).get(changed.attachment.url)).text, 'Out.');
    await assert.rejects(
      tickets.update(made.id, { attachment: new File(['x'.repeat(2000)], 'c.txt') }),
      { code: 'invalid' },
    );
    await assert.rejects(tickets.create({ tags: [attachment] }), { code: 'bad_request' });
    assert.equal((await tickets.update(made.id, { attachment: null })).attachment, null);
  });

  it('reverts a record', async () => {
    const { id } = await tickets.create({ subject: 'first' });
    const {
      records: [version],
    } = await client.resource('ticket_version').read({ limit: 1 });
    await tickets.update(id, { subject: 'second' });
    assert.deepEqual(await tickets.revert(id, version.id, { select: 'subject' }), {
      id,
      subject: 'first',
    });
  });

  it('keeps a watch going through an outage, and gives no result twice', async () => {
    const proxy = await startProxy(api.url);
    const watch = createClient({ ...options, url: proxy.url })
      .resource('ticket')
      .watch(about('seen'));
    const nextCount = async () => (await watch.next()).value.records.length;
    assert.equal(await nextCount(), 0);
    await tickets.create({ subject: 'seen' });
    assert.equal(await nextCount(), 1);
    proxy.goDown();
    const waiting = nextCount();
    await tickets.create({ subject: 'seen' });
    proxy.restore();
    assert.equal(await waiting, 2);

    proxy.drop();
    const next = nextCount();
    await new Promise((resolve) => proxy.watch(() => setTimeout(resolve, 200)));
    await tickets.create({ subject: 'seen' });
    assert.equal(await next, 3);
    const last = watch.next();
    await watch.close();
    assert.equal((await last).done, true);
  });

  it('ends a watch with a refusal', async () => {
    const stranger = createClient({ ...options, token: 'expired' });
    await assert.rejects(stranger.resource('ticket').watch().next(), { code: 'unauthenticated' });
    await assert.rejects(tickets.watch({ sort: 'nope' }).next(), { code: 'invalid_query' });
  });

  it('is held to the largest page, and to the methods that it has', async () => {
    const call = (method, body) => api.as({ id: 'ann' }).post(`/v1/-/call/ticket/${method}`, body);
    const { meta } = await answered(call('read', { options: { action: 'brief', limit: 99 } }));
    assert.deepEqual([meta.result.records.length, meta.cut], [2, true]);
    for (const method of ['destroyMany', 'constructor'])
      await refusedWith(call(method, {}), 404, 'not_found');
    for (const body of [
      [],
      { options: 1 },
      { options: { resource: 'scrap' } },
      { input: null },
      { '-call': '1' },
    ])
      await refusedWith(call('create', body), 400, 'bad_request');
  });

  it('is served to pages as modules, and nothing else is', async () => {
    const { headers } = await api.get('/v1/-/client.js');
    assert.match(headers.get('content-type'), /^text\/javascript/);
    assert.equal(
      (await api.get('/v1/-/client.js', { 'if-none-match': headers.get('etag') })).status,
      304,
    );
    await refusedWith(api.get('/v1/-/client/errors/suggest.js'), 404, 'not_found');
  });
});

describe("the client's modules", () => {
  const paths = ['client', 'iter'].flatMap((folder) =>
    readdirSync(join(PROJECT, 'dist', folder)).flatMap((name) =>
      name.endsWith('.js') ? `${folder}/${name}` : [],
    ),
  );
  const sources = [...paths, 'errors/ashlar-error.js'].map((path) =>
    readFileSync(join(PROJECT, 'dist', path), 'utf8'),
  );

  it('import only each other', () => {
    const imports = sources.flatMap((source) =>
      ts.preProcessFile(source).importedFiles.map(({ fileName }) => fileName),
    );
    assert.deepEqual(
      imports.filter((name) => !/^(\.\/|\.\.\/(iter\/|errors\/ashlar-error\.js$))/.test(name)),
      [],
    );
  });

  // A bundler also shortens names and drops what is unused, so its output is smaller than this.
  it('come to under 10 kB gzipped, without comments and indentation', () => {
    const compilerOptions = { removeComments: true, target: 'es2023' };
    const text = sources
      .map((source) => ts.transpileModule(source, { compilerOptions }).outputText)
      .join('');
    const { length } = gzipSync(text.replace(/^\s+/gm, ''));
    assert.ok(length < 10_000, `${length} bytes`);
  });
});
