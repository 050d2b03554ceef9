import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { Validator } from '@seriousme/openapi-schema-validator';
import { policyWarningsFor } from '#runtime/app/policy-warnings.js';
import { diffApps } from '#runtime/generate/diff/diff.js';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { appOf, assertMistake, modelOf } from '../support/loading.js';

const route = (name, address, rest) => {
  const [method, path] = address.split(' ');
  const policies = rest.includes('policies:') ? '' : 'policies: open\n';
  return `---\nkind: route\nname: ${name}\nmethod: ${method}\npath: ${path}\n${policies}${rest}\n`;
};

const RESOURCES = `
kind: app
name: blog
actor: { id: string, tenant: string, roles: { type: array, items: string } }
---
kind: resource
name: author
attributes:
  id: { type: string, primary_key: true }
  email: string
  hash: { type: string, private: true }
relationships: { articles: { has_many: article } }
aggregates: { written: { count: articles } }
actions: { read: , create: { accept: [id, email, hash] } }
policies: open
field_policies: [{ fields: [email], authorize_if: id == actor.id }]
---
kind: resource
name: article
attributes:
  slug: { type: string, required: true }
  title: string
  draft: { type: boolean, default: false }
relationships: { author: { belongs_to: author } }
identities: { slug: [slug] }
actions: [read, create, update, destroy]
policies: [{ authorize_if: not draft or author_id == actor.id }]
---
kind: resource
name: site
multitenancy: { attribute: org, global: true }
attributes: { org: string }
actions: [read, create]
policies: open
`;

const WEBHOOK_KEY = Buffer.from('a key for tests');
const FILES = {
  'code.js': `
export const csv = async (request, { params, options, session }) =>
  new Response([params.name, options, session.actor?.id, await request.text()].join());
export const everyAuthor = async (_, { system }) => (await system.resource('author').read()).records;
export const crash = () => { throw new Error('a secret cause'); };`,
  'app.yaml': [
    RESOURCES,
    route(
      'by_slug',
      'GET /articles/:slug',
      `inputs: { slug: string }
steps:
  article: { action: article.read, get_by: { slug: =input.slug }, include: [author] }
respond:
  - { when: "error.code == 'not_found'", status: 404, body: { missing: =input.slug, step: =error.step } }
  - { when: result.article.title == null, status: 202 }
  - body: { title: =result.article.title, whole: =result.article }`,
    ),
    route('feed', 'GET /articles/feed', 'respond: { body: feed }'),
    route(
      'edit',
      'PUT /articles/:slug',
      `inputs: { slug: string, title: string }
steps:
  article: { action: article.update, get_by: { slug: =input.slug }, input: { title: =input.title, draft: =request.body.more.draft } }
respond: { body: ['=result.article.title', '=result.article.draft'] }`,
    ),
    route(
      'publish',
      'POST /publish',
      `policies: [{ authorize_if: "has_role('editor')" }]
inputs: { slug: { type: string, required: true }, fails: boolean }
steps:
  made:
    action: article.create
    input: { slug: =input.slug }
    undo: { action: article.destroy, id: =result.made.id }
  check: { fail: No., when: input.fails, wait_for: made }
  crash: { run: ./code.js#crash, when: input.slug == 'crash', wait_for: made }
respond:
  - { when: error.status == 401, status: 401, body: { sign_in: true } }
  - { when: "error.code == 'internal'", status: 500, body: =error.message }
  - { status: 201, headers: { Location: "=concat('/articles/', input.slug)", x-none: null } }`,
    ),
    route(
      'echo',
      'POST /echo/:n',
      `inputs: { n: integer, tags: { type: array, items: integer }, on: { type: boolean, default: true } }
respond: { body: { input: =input, query: =request.query, body: =request.body, headers: =request.headers } }`,
    ),
    route(
      'page',
      'GET /page',
      `respond: { headers: { content-type: text/html }, body: "=concat('<b>', request.query.name, '</b>')" }`,
    ),
    route(
      'as_system',
      'GET /system',
      `as: system
steps:
  authors: { action: author.read, include: [articles], load: [written] }
  coded: { run: ./code.js#everyAuthor }
respond: { body: { authors: =result.authors, coded: =result.coded, named: "=result.authors[0].email" } }`,
    ),
    route(
      'sites',
      'GET /sites',
      `steps:
  own: { action: site.read, as: system }
  all: { action: site.read, as: system, tenant: null, sort: org }
  named: { action: site.read, as: system, tenant: =request.query.org }
respond: { body: ["=pluck(result.own, 'org')", "=pluck(result.all, 'org')"] }`,
    ),
    route('closed', 'GET /closed', 'policies: []\nrespond: {}'),
    route(
      'csv',
      'POST /csv/:name',
      `policies: [{ authorize_if: actor.id != null }]\nrun: ./code.js#csv\noptions: given`,
    ),
    route(
      'hmac',
      'POST /hooks/hmac',
      `verify: { hmac_sha256: secret, header: X-Signature, prefix: sha256= }
respond: { body: [=actor, =request.body.id] }`,
    ),
    route(
      'standard',
      'POST /hooks/standard',
      `verify: { standard_webhooks: whsec_${WEBHOOK_KEY.toString('base64')} }\nrun: ./code.js#csv`,
    ),
    route('stripe', 'POST /hooks/stripe', 'verify: { stripe: whsec_x }\nrespond: { status: 204 }'),
  ].join(''),
};

const hmac = (key, text, encoding = 'hex') =>
  createHmac('sha256', key).update(text).digest(encoding);

describeOnEachDatabase('routes with steps', (database) => {
  let app, api, articles;
  before(async () => {
    app = await openApp(database, FILES);
    api = await serve(app);
    articles = app.system.resource('article');
    await app.system.resource('author').create({ id: 'ann', email: 'a@x', hash: 'h' });
    await articles.create({ slug: 'open', title: 'Open', author_id: 'ann' });
    await articles.create({ slug: 'hidden', title: 'Hidden', draft: true, author_id: 'ann' });
    for (const tenant of ['a', 'b']) await app.asSystem({ tenant }).resource('site').create({});
  });

  it('run as the caller, and give the first response that holds', async () => {
    const { title, whole } = await answered(api.get('/articles/open'));
    assert.deepEqual([title, whole.author], ['Open', { id: 'ann' }]);
    const missing = await answered(api.get('/articles/hidden'), 404);
    assert.deepEqual(missing, { missing: 'hidden', step: 'article' });
    const own = await answered(api.as({ id: 'ann' }).get('/articles/hidden'));
    assert.deepEqual(own.whole.author, { id: 'ann', email: 'a@x' });
    assert.equal(await answered(api.get('/articles/feed')), 'feed');
    // A failure has no results, which must not pass for a result that is null.
    await refusedWith(api.get('/articles/a%00'), 422, 'invalid');
  });

  it('leave out of an action what was not given, and keep a null that was', async () => {
    await articles.create({ slug: 'edited', title: 'First', author_id: 'ann' });
    const put = (body) => answered(api.as({ id: 'ann' }).request('PUT', '/articles/edited', body));
    assert.deepEqual(await put({ more: { draft: true }, slug: 'open' }), ['First', true]);
    assert.deepEqual(await put({ title: null }), [null, true]);
    await articles.destroy({ slug: 'edited' });
  });

  it('are undone when a step fails', async () => {
    const editor = api.as({ id: 'ed', roles: ['editor'] });
    await refusedWith(editor.post('/publish', { slug: 'x', fails: true }), 422, 'step_failed');
    assert.match(
      await answered(editor.post('/publish', { slug: 'crash' }), 500),
      /^Something went wrong/,
    );
    const { status, headers } = await editor.post('/publish', { slug: 'é\r\nx-more: 1' });
    assert.deepEqual([status, headers.get('location')], [201, '/articles/%C3%A9%0D%0Ax-more: 1']);
    assert.deepEqual([headers.has('x-more'), headers.has('x-none')], [false, false]);
    assert.deepEqual(await articles.destroyMany({ filter: 'author_id == null' }), { count: 1 });
  });

  it('cut the whole records that the system read to what the caller may read', async () => {
    const { authors, coded, named } = await answered(api.get('/system'));
    const [{ articles: related, ...author }] = authors;
    assert.deepEqual(author, { id: 'ann', written: 1 });
    assert.deepEqual(
      related.map(({ slug }) => slug),
      ['open'],
    );
    assert.deepEqual([coded, named], [[{ id: 'ann' }], 'a@x']);
  });

  it('read across tenants only where the manifest says null', async () => {
    const member = api.as({ id: 'ann', tenant: 'b' });
    assert.deepEqual(await answered(member.get('/sites?org=a')), [['b'], ['a', 'b']]);
    await refusedWith(member.get('/sites'), 400, 'tenant_required');
  });
});

describe('routes', () => {
  let app, api;
  before(async () => (api = await serve((app = await appOf(FILES)))));

  it('leave out a parent if any part of its foreign key is hidden', async () => {
    const tasks = await appOf(`
kind: resource
name: project
attributes: { team: { type: string, primary_key: true }, number: { type: integer, primary_key: true } }
actions: [read, create]
policies: open
---
kind: resource
name: task
attributes: { id: { type: string, primary_key: true } }
relationships: { project: { belongs_to: project, attribute: [team, number] } }
actions: [read, create]
policies: open
field_policies: [{ fields: [team], authorize_if: false }]
---
kind: route
name: show
method: GET
path: /task
policies: open
steps: { task: { action: task.read, id: a, include: [project], as: system } }
respond: { body: =result.task }`);
    await tasks.system.resource('project').create({ team: 'red', number: 1 });
    await tasks.system.resource('task').create({ id: 'a', team: 'red', number: 1 });
    assert.deepEqual(await answered((await serve(tasks)).get('/task')), { id: 'a', number: 1 });
  });

  it('are closed until their policies open them, before any input is looked at', async () => {
    await refusedWith(api.get('/closed'), 401, 'unauthenticated');
    await refusedWith(api.as({ id: 'a' }).get('/closed'), 403, 'forbidden');
    await refusedWith(api.as({ id: 'a' }).post('/publish', '{'), 403, 'forbidden');
    const { body, headers } = await api.post('/publish', {});
    assert.deepEqual([body, headers.get('www-authenticate')], [{ sign_in: true }, 'Bearer']);
    await refusedWith(api.post('/csv/a'), 401, 'unauthenticated');
    assert.equal((await api.as({ id: 'bo' }).post('/csv/a', 'text')).text, 'a,given,bo,text');
  });

  it('fill their inputs from the path, the query and the body, in that order', async () => {
    const headers = { cookie: 'a=b', 'x-api-key': 'k', 'x-own': 'shown' };
    const body = { n: 9, tags: [9], other: 1 };
    const seen = await answered(
      api.as({ id: 'a' }).post('/echo/1?n=2&tags=3,4&r=1&r=2', body, headers),
    );
    assert.deepEqual(seen.input, { n: 1, tags: [3, 4], on: true });
    assert.deepEqual([seen.body, seen.query.r, seen.headers['x-own']], [body, ['1', '2'], 'shown']);
    assert.deepEqual(
      ['authorization', 'cookie', 'x-api-key'].filter((name) => name in seen.headers),
      [],
    );
    const form = { 'content-type': 'application/x-www-form-urlencoded' };
    const { input } = await answered(api.post('/echo/1', 'tags=5&tags=6&on=false', form));
    assert.deepEqual(input, { n: 1, tags: [5, 6], on: false });
  });

  it('refuse bad input with its cause', async () => {
    assert.equal((await refusedWith(api.post('/echo/x'), 422, 'invalid')).meta.field, 'n');
    await refusedWith(api.post('/echo/1', '{'), 400, 'bad_request');
    await refusedWith(api.post('/echo/1?a=%ff'), 400, 'bad_request');
    await refusedWith(api.post('/echo/1', '['.repeat(100)), 400, 'limit_exceeded');
    await refusedWith(api.post(`/echo/1?${'a&'.repeat(1001)}`), 400, 'limit_exceeded');
    await refusedWith(
      api.post('/echo/1', 'x', { 'content-type': 'image/png' }),
      415,
      'bad_request',
    );
  });

  it("keep a caller's text as text in a page", async () => {
    const { text, headers } = await api.get('/page?name=<script>');
    assert.deepEqual(
      [text, headers.get('content-type')],
      ['<b>&lt;script&gt;</b>', 'text/html; charset=utf-8'],
    );
  });

  describe('verify', () => {
    const body = '{ "id":  7 }';
    const now = () => Math.floor(Date.now() / 1000);
    const refuses = (pending) => refusedWith(pending, 401, 'unauthenticated');

    it('takes an HMAC of the raw body in hex or base64, and has no actor', async () => {
      const post = (signature, text = body) =>
        api.as({ id: 'ann' }).post('/hooks/hmac', text, { 'x-signature': signature });
      for (const encoding of ['hex', 'base64']) {
        assert.deepEqual(await answered(post(`sha256=${hmac('secret', body, encoding)}`)), [
          null,
          7,
        ]);
      }
      for (const wrong of ['', 'sha256=', hmac('secret', body), `sha256=${hmac('other', body)}`])
        await refuses(post(wrong));
      await refuses(post(`sha256=${hmac('secret', body)}`, '{"id":7}'));
      await refuses(api.post('/hooks/hmac', '{'));
    });

    it('takes Standard Webhooks and Stripe, for five minutes', async () => {
      const standard = (time, id = 'm1') =>
        api.post('/hooks/standard', body, {
          'webhook-id': id,
          'webhook-timestamp': time,
          'webhook-signature': `v1,old v1,${hmac(WEBHOOK_KEY, `m1.${time}.${body}`, 'base64')}`,
        });
      assert.equal((await standard(now())).text, `,,,${body}`);
      await refuses(standard(now(), 'm2'));
      const stripe = (time) =>
        api.post('/hooks/stripe', body, {
          'stripe-signature': `t=${time},v1=00,v1=${hmac('whsec_x', `${time}.${body}`)}`,
        });
      await answered(stripe(now()), 204);
      for (const time of [now() - 400, now() + 400, 'never']) {
        await refuses(standard(time));
        await refuses(stripe(time));
      }
    });
  });

  it('are in a valid OpenAPI document', async () => {
    const document = await answered(api.get('/openapi.json'));
    assert.deepEqual(await new Validator().validate(document), { valid: true });
    const { get, put } = document.paths['/articles/{slug}'];
    assert.deepEqual([get.operationId, get.parameters[0].name], ['bySlug', 'slug']);
    assert.deepEqual(get.responses[200].content['application/json'].schema.required, [
      'title',
      'whole',
    ]);
    assert.deepEqual(Object.keys(put.requestBody.content['application/json'].schema.properties), [
      'title',
    ]);
    assert.deepEqual(document.paths['/hooks/hmac'].post.security, []);
  });

  it('are warned of where they are closed, reveal a field, or let the system take any record', async () => {
    assert.deepEqual(
      app.model.warnings.map(({ code }) => code),
      ['no_policies'],
    );
    const model = await modelOf(
      RESOURCES +
        route(
          'leak',
          'GET /a/:id',
          `as: system
steps:
  who: { action: author.read, id: ann }
  any: { action: article.read, id: =request.params.id }
respond: { body: { whole: =result.who, part: "=concat('#', result.who.hash)" } }`,
        ),
    );
    const found = [...model.warnings, ...policyWarningsFor(model)];
    const said = (code) =>
      found
        .filter((each) => each.code === code)
        .map(({ message }) => message)
        .join('\n');
    assert.equal(said('route_reveals_field'), 'this sends the private author.hash to the caller');
    assert.match(said('system_step_on_input'), /GET \/a\/:id .* reaches any article/);
  });

  it('show in a diff where they open access', async () => {
    const version = (rest) =>
      tempFolder(
        RESOURCES +
          route('hook', 'POST /hook', `steps: { all: { action: article.read } }\n${rest}`),
      );
    const before = version(`policies: [{ authorize_if: "has_role('a')" }]\nverify: { stripe: x }`);
    const lines = (await diffApps(before, version('as: system'))).map(
      ({ subject, effect, message }) => `${effect} ${subject}: ${message}`,
    );
    assert.match(
      lines.join('\n'),
      /wider hook.call: .*wider hook: .*as the system.*unknown hook: the check of signatures differs/s,
    );
  });

  for (const [address, rest, marked, words] of [
    [
      'GET /api/articles/top',
      'respond: {}',
      '/api/articles/top',
      /would hide a route of the generated API/,
    ],
    ['GET /healthz', 'respond: {}', '/healthz', /would hide/],
    ['GET /a/:x/:x', 'respond: {}', '/a/:x/:x', /not the path of a route/],
    ['GET /a', '', 'bad', /needs "steps", "respond" or "run"/],
    ['GET /a', 'respond: { body: =result.nothing }', 'nothing', /nothing/],
    ['GET /a', 'respond: { status: 204, body: text }', 'text', /has no body/],
    ['GET /a', 'respond: { headers: { Content-Length: 1 } }', '1', /sets the header/],
    ['POST /a', "respond: {}\nverify: { stripe: '' }", "''", /stripe/],
    ['POST /a', 'respond: {}\nverify: { hmac_sha256: x }', 'verify', /needs "header"/],
  ]) {
    it(`are refused at load: ${words.source}`, () =>
      assertMistake(RESOURCES + route('bad', address, rest), marked, words));
  }
});
