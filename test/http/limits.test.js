import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { openApp } from '../support/apps.js';
import { answered, serve } from '../support/http.js';
import { errorOf } from './documents.js';

const NODES = `
kind: app
name: tree
limits: { response_records: 1200, operations: 20, nested_records: 200, json_objects: 50000 }
---
kind: resource
name: node
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: string
  extra: json
relationships:
  parent: { belongs_to: node }
  children: { has_many: node }
actions:
  read:
  create:
    changes: [{ manage: children, mode: create }]
  update:
    changes: [{ manage: children, mode: replace }]
policies: open
`;

const range = (length) => Array.from({ length }, (_, index) => index + 1);
const hops = (count) => Array(count).fill('parent').join('.');

describeOnEachDatabase('limits over HTTP', (database) => {
  let api;
  before(async () => {
    const app = await openApp(database, NODES);
    const nodes = app.system.resource('node');
    await nodes.createMany([{}, {}]);
    await nodes.createMany(range(1199).map(() => ({ parent_id: 1 })));
    await nodes.createMany(range(1300).map(() => ({ parent_id: 2 })));
    api = await serve(app);
  });

  const get = (query) => api.get(`/api/nodes?${query}`);
  const filter = (text) => get(`filter=${encodeURIComponent(text)}`);
  const check = (body) => api.post('/api/nodes?dry_run=true', body);
  const batchOf = (length) => ({
    'atomic:operations': range(length).map(() => ({ op: 'add', data: { type: 'nodes' } })),
  });

  // Each has a request of any size, the largest size that works, and one far past it.
  const LIMITS = [
    ['json_depth', (n) => check(`{"extra":${'['.repeat(n - 1)}${']'.repeat(n - 1)}}`), 64, 500_000],
    ['json_objects', (n) => check(`{"extra":[${Array(n - 2).fill('{}')}]}`), 50_000, 1_000_000],
    ['nested_records', (n) => check({ children: Array(n).fill({}) }), 200, 40_000],
    [
      'nested_records',
      (n) => check({ children: Array(2).fill({ children: Array(n).fill({}) }) }),
      99,
      100,
    ],
    ['filter_length', (n) => filter(`name != '${'é'.repeat(n - 10)}'`), 8000, 20_000],
    ['filter_depth', (n) => filter(`${'('.repeat(n)}true${')'.repeat(n)}`), 30, 3000],
    ['filter_values', (n) => filter(`id in [${Array(n).fill(1)}]`), 1000, 3500],
    ['filter_values', (n) => get(`filter[id][in]=${range(n)}`), 1000, 20_000],
    [
      'filter_values',
      (n) =>
        get(
          range(n)
            .map((id) => `filter[id][in]=${id}`)
            .join('&'),
        ),
      1000,
      5000,
    ],
    ['filter_relationships', (n) => get(`filter[id]=1&filter[${hops(n)}.name]=x`), 8, 100],
    ['filter_relationships', (n) => get(`filter[id]=1&sort=${hops(n)}.name`), 8, 5000],
    ['include_depth', (n) => get(`include=${hops(n)}`), 5, 5000],
    ['response_records', (id) => api.get(`/api/nodes/${id}?include=children`), 1, 2],
    ['operations', (n) => api.post('/api/-/operations', batchOf(n)), 20, 20_000],
  ];
  for (const [key, request, within, past] of LIMITS) {
    it(`${key} lets ${within} through, and refuses ${past} by name`, async () => {
      const { status, text } = await request(within);
      assert.ok(status === 200 || status === 204, text);
      assert.match((await errorOf(request(past), 400, 'limit_exceeded')).detail, new RegExp(key));
    });
  }

  it('body_bytes holds whether or not the length is announced', async () => {
    await answered(check('{}'.padEnd(5_000_000)), 204);
    const large = '{}'.padEnd(12_000_000);
    assert.match((await errorOf(check(large), 413, 'limit_exceeded')).detail, /body_bytes/);
    const chunked = await fetch(`${api.url}/api/nodes`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: new Blob([large]).stream(),
      duplex: 'half',
    });
    assert.equal(chunked.status, 413);
    assert.match(await chunked.text(), /body_bytes/);
  });

  it('a page has 50 records, and at most 1,000', async () => {
    assert.equal((await answered(get(''))).data.length, 50);
    const { data } = await answered(get(`page[limit]=1000&filter[id][in]=${range(1000)}`));
    assert.equal(data.length, 1000);
    for (const limit of ['1001', '9'.repeat(30)]) {
      await errorOf(get(`page[limit]=${limit}`), 400, 'limit_exceeded');
    }
  });

  it('a URL too long to be read names the limits behind that', async () => {
    const error = await errorOf(filter('x'.repeat(200_000)), 431, 'limit_exceeded');
    assert.match(error.meta.hint, /filter_length/);
  });

  it('an answer lists at most 100 errors', async () => {
    const { errors, meta } = await answered(
      check({ children: range(150).map(() => ({ name: 1 })) }),
      422,
    );
    assert.equal(errors.length, 100);
    assert.equal(errors.length + meta.omitted_errors, 150);
  });

  it('the search for mistakes ends at about 1,000', async () => {
    const child = Object.fromEntries(range(20).map((n) => [`unknown_${n}`, n]));
    for (const each of [child, { children: [child] }]) {
      const { meta } = await answered(check({ children: Array(100).fill(each) }), 422);
      assert.equal(meta.omitted_errors, 900);
    }
  });

  it('nested_records counts what a change of linkage names, and not what is related', async () => {
    const path = '/api/nodes/1/relationships/children';
    const data = range(201).map((id) => ({ type: 'nodes', id: String(id + 2) }));
    const error = await errorOf(api.post(path, { data }), 400, 'limit_exceeded');
    assert.match(error.detail, /nested_records/);
    await answered(api.post(path, { data: data.slice(1) }), 204);
  });
});
