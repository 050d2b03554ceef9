import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { eventually, startServer } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, clientFor, serve } from '../support/http.js';

const FILES = {
  'app.yaml': `
kind: resource
name: note
attributes: { body: { type: string, required: true } }
actions:
  read:
  create:
  balk: { type: generic, run: ./code.js, arguments: { code: string } }
policies: open
---
kind: reactor
name: jot
steps:
  note: { action: note.create, input: { body: hello } }
policies: open
`,
  'code.js': `import { AshlarError } from 'ashlar';
export default ({ code }) => { throw new AshlarError({ code, message: 'No.' }); };`,
};

describe('/metrics', () => {
  let server, api;
  before(async () => {
    const flags = ['--metrics', '--database', await databases[0].create()];
    server = await startServer(['serve', '--app', tempFolder(FILES), ...flags]);
    api = clientFor(server.url);
  });

  async function scrape() {
    const { text, headers } = await api.get('/metrics');
    assert.match(headers.get('content-type'), /^text\/plain; version=0\.0\.4/);
    const samples = [...text.matchAll(/^(\w.*) (\S+)$/gm)];
    return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
  }

  it('counts requests, actions, statements, the pool and plans', async () => {
    const before = await scrape();
    for (let count = 0; count < 3; count++) await answered(api.get('/api/notes'));
    await answered(api.post('/api/notes', {}), 422);
    const after = await scrape();
    assert.equal(
      after['ashlar_http_requests_total{method="GET",route="/api/:plural",status="200"}'],
      3,
    );
    assert.equal(
      after['ashlar_http_request_duration_seconds_count{method="POST",route="/api/:plural"}'],
      1,
    );
    assert.equal(
      after['ashlar_actions_total{resource="note",action="create",outcome="required"}'],
      1,
    );
    assert.ok(after.ashlar_statements_total >= before.ashlar_statements_total + 3);
    assert.ok(after.ashlar_pool_open >= 1);
    assert.equal(after.ashlar_pool_waiting, 0);
    for (const name of ['hits_total', 'misses_total', 'size']) {
      assert.ok(after[`ashlar_plan_cache_${name}`] > before[`ashlar_plan_cache_${name}`], name);
    }
  });

  it('counts runs', async () => {
    await answered(api.post('/api/-/reactors/jot', {}));
    await eventually(async () => {
      const now = await scrape();
      return (
        now['ashlar_runs_total{reactor="jot",status="succeeded"}'] === 1 &&
        now.ashlar_runs_active === 0
      );
    });
  });

  it('lets no caller make up a label', async () => {
    for (const path of ['/madeup', '/api/madeup', '/api/notes/madeup', '/api/notes/-/madeup']) {
      await answered(api.get(path), 404);
    }
    await answered(api.post('/api/-/reactors/madeup', {}), 404);
    await answered(api.post('/api/notes/-/balk', { code: 'madeup' }), 422);
    const samples = await scrape();
    assert.doesNotMatch(Object.keys(samples).join('\n'), /madeup/);
    assert.equal(samples['ashlar_actions_total{resource="note",action="balk",outcome="other"}'], 1);
    assert.equal(samples['ashlar_http_requests_total{method="GET",route="none",status="404"}'], 1);
  });

  it('keeps counting across a reload', async () => {
    await answered(api.get('/api/notes'));
    const before = await scrape();
    server.child.kill('SIGHUP');
    await eventually(async () => (await scrape()).ashlar_plan_cache_size === 0);
    await answered(api.get('/api/notes'));
    await eventually(
      async () =>
        (await scrape()).ashlar_plan_cache_misses_total > before.ashlar_plan_cache_misses_total,
    );
    assert.ok((await scrape()).ashlar_plan_cache_hits_total >= before.ashlar_plan_cache_hits_total);
  });

  it('is not served unless it is asked for', async () => {
    const plain = await serve(await openApp(databases[0], FILES));
    await answered(plain.get('/metrics'), 404);
  });
});
