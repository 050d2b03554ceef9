import assert from 'node:assert/strict';
import { openApp, openFolder } from '../support/apps.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { appOf, assertMistake } from '../support/loading.js';
import { startProxy } from '../support/proxy.js';
import { setEnv } from '../support/reactors.js';
import { hasRedis, REDIS_URL } from '../support/redis.js';

const manifests = (settings = '') => `
kind: app
name: limited
${settings}
---
kind: resource
name: post
relationships: { comments: { has_many: comment } }
actions:
  read:
  create: { changes: [{ manage: comments, mode: create }] }
policies: open
---
kind: resource
name: comment
attributes: { text: string }
relationships: { post: { belongs_to: post } }
actions: { read: , create: { rate_limit: 2/1h } }
policies: open
---
kind: reactor
name: chore
rate_limit: 1/h
policies: open
steps: { done: { collect: 1 } }
---
{ kind: route, name: ping, method: GET, path: /ping, policies: open, rate_limit: 2/1h, respond: {} }
---
kind: route
name: say
method: POST
path: /say
policies: open
steps: { said: { action: comment.create } }
`;

const limited = (pending) => refusedWith(pending, 429, 'rate_limited');
const from = (address) => ({ 'x-forwarded-for': address });

describe('rate limits', () => {
  let app, api;
  before(async () => {
    app = await appOf(manifests('http: { trusted_proxies: [127.0.0.1, 10.0.0.0/8] }'));
    api = await serve(app);
  });

  it('count for each actor, say when to try again, and outlast a reload', async () => {
    const ann = api.as({ id: 'ann' });
    for (const address of ['192.0.2.1', '192.0.2.2'])
      await answered(ann.get('/ping', from(address)), 200);
    await app.reload();
    const refusal = await ann.get('/ping');
    await limited(refusal);
    const seconds = Number(refusal.headers.get('retry-after'));
    assert.ok(seconds > 3000 && seconds <= 3600, String(seconds));
    await answered(api.as({ id: 'bob' }).get('/ping'));
    await answered(ann.post('/api/-/reactors/chore', {}));
    await limited(ann.post('/api/-/reactors/chore', {}));
    const { paths } = await answered(api.get('/openapi.json'));
    assert.ok(paths['/ping'].get.responses[429]);
  });

  it('count an action on every way to it over HTTP, and not in code', async () => {
    const operation = { op: 'add', data: { type: 'comments' } };
    const ways = {
      plain: (client) => client.post('/api/comments', {}),
      dry: (client) => client.post('/api/comments?dry_run=true', {}),
      nested: (client) => client.post('/api/posts', { comments: [{ text: 'a' }] }),
      batch: (client) => client.post('/api/-/operations', { 'atomic:operations': [operation] }),
      route: (client) => client.post('/say'),
    };
    for (const [id, call] of Object.entries(ways)) {
      for (let turn = 0; turn < 2; turn++) assert.ok((await call(api.as({ id }))).status < 300, id);
      const refusal = await call(api.as({ id }));
      await limited(refusal);
      assert.ok(refusal.headers.has('retry-after'), id);
    }
    const query = 'mutation { create_comment(input: {}) { id } }';
    const { errors } = await answered(api.as({ id: 'plain' }).post('/graphql', { query }));
    assert.equal(errors[0].extensions.code, 'rate_limited');
    await limited(api.as({ id: 'many' }).post('/api/posts', { comments: [{}, {}, {}] }));
    await app.as({ id: 'plain' }).resource('comment').create({});
  });

  it('count the primary update when an upsert or a revert runs it', async () => {
    const pages = await appOf(`
kind: resource
name: page
history: { policies: [{ authorize_if: true }] }
attributes: { id: { type: string, primary_key: true }, text: string }
actions: { read: , create: { upsert: primary_key }, update: { rate_limit: 2/1h } }
policies: open`);
    const client = await serve(pages);
    const put = (text) => client.post('/api/pages', { id: 'a', text });
    await answered(put('first'), 201);
    const [{ id: version }] = (await answered(client.get('/api/pages/a/versions'))).data;
    const revert = () => client.post('/api/pages/a/-/revert', { version });
    await answered(put('second'));
    await answered(revert());
    await limited(put('third'));
    await limited(revert());
    await limited(client.patch('/api/pages/a', { text: 'fourth' }));
  });

  it('count for each address, as far as trusted proxies tell it', async () => {
    const groups = [
      ['192.0.2.7', '198.51.100.1, 192.0.2.7:99, 10.1.1.1', '::ffff:192.0.2.7'],
      ['2001:db8::1', '[2001:DB8:0:0:1::2]:99', '2001:db8:0:0:ffff:0:0:3'],
    ];
    for (const [first, second, third] of groups) {
      for (const each of [first, second]) await answered(api.get('/ping', from(each)));
      await limited(api.get('/ping', from(third)));
    }
    await answered(api.get('/ping', from('2001:db8:0:1::1')));
  });

  it('count every request under limits.requests, and believe no proxy by default', async () => {
    const client = await serve(await appOf(manifests('limits: { requests: 3/1h }')));
    const query = '{ a: posts { records { id } } b: posts { records { id } } }';
    await answered(client.post('/graphql', { query }, from('192.0.2.1')));
    await answered(client.get('/api/posts', { authorization: 'Bearer bad' }), 401);
    await answered(client.get('/ping', from('192.0.2.2')));
    await limited(client.get('/api/posts', from('192.0.2.3')));
    await answered(client.get('/healthz'));
    await answered(client.as({ id: 'ann' }).get('/api/posts'));
  });

  it('are checked at load', async () => {
    await assertMistake(
      manifests('limits: { requests: 10 a minute }'),
      '10 a minute',
      /a rate such as 10\/1m/,
    );
    await assertMistake(manifests('limits: { requests: 1/30d }'), '1/30d', /24d at most/);
    await assertMistake(
      manifests('http: { trusted_proxies: [10.0.0.0/33] }'),
      '10.0.0.0/33',
      /IP address/,
    );
  });

  (hasRedis ? it : it.skip)(
    'are shared by replicas through Redis, and hold without it',
    async () => {
      const proxy = await startProxy(REDIS_URL);
      setEnv('REDIS_URL', proxy.url);
      const folder = tempFolder(manifests().replaceAll('2/1h', '2/2m'));
      const options = { database: await databases[0].create(), worker: false };
      const one = await serve(await openFolder(databases[0], folder, options));
      const two = await serve(await openFolder(databases[0], folder, options));
      await answered(one.get('/ping'));
      await answered(two.get('/ping'));
      await limited(two.get('/ping'));
      const other = await serve(
        await openApp(databases[0], manifests().replaceAll('2/1h', '2/2m'), { worker: false }),
      );
      await answered(other.get('/ping'));

      proxy.goDown();
      await answered(one.get('/ping'));
      await limited(one.get('/ping'));
    },
  );
});
