// Every limit at its default, against a process with a heap of 256 MB.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { startReplica } from '../faults/depot.js';
import { openFolder } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { clientFor, JSON_API } from '../support/http.js';

const MB = 2 ** 20;
const SMALL_HEAP = { env: { NODE_OPTIONS: '--max-old-space-size=256' } };
const NODES = `
kind: resource
name: node
attributes:
  id: { type: integer, primary_key: true, generated: true }
  text: text
  extra: json
  marks: { type: array, items: integer }
relationships:
  parent: { belongs_to: node }
  children: { has_many: node }
calculations:
  is_slow: exists(parent.children, id != outer.id and exists(parent.children, id * outer.id + outer.outer.id < 0))
actions:
  read:
  create: { changes: [{ manage: children, mode: create }] }
policies: open
`;

const listOf = (count, item) => `[${`${item},`.repeat(count).slice(0, -1)}]`;
const hops = (count) => Array(count).fill('parent').join('.');

describeOnEachDatabase('the limits of a server with a small heap', function (database) {
  this.timeout(300_000);
  let api;

  before(async () => {
    const [folder, url] = [tempFolder(NODES), await database.create()];
    const nodes = (await openFolder(database, folder, { database: url })).system.resource('node');
    await nodes.createMany([{}, {}]);
    await nodes.createMany(Array(49_999).fill({ parent_id: 1 }));
    for (let copy = 0; copy < 6; copy++) {
      await database.query(
        url,
        'insert into node (parent_id) select 2 from node where parent_id = 1',
      );
    }
    api = clientFor((await startReplica(folder, url)).url);
  });

  const create = (body) => api.post('/api/nodes', body);
  const get = (query) => api.get(`/api/nodes?${query}`);
  const filter = (text) => get(`filter=${encodeURIComponent(text)}`);
  const batch = (count) =>
    api.post(
      '/api/-/operations',
      `{"atomic:operations":${listOf(count, '{"op":"add","data":{"type":"nodes"}}')}}`,
      { 'content-type': JSON_API },
    );
  const graphql = (fields) => api.post('/graphql', { query: `{ node(id: 3) { ${fields} } }` });

  // Each has a request of any size, a size just under the limit, and one far past it.
  const LIMITS = [
    ['body_bytes', (n) => create({ text: 'x'.repeat(n - 11) }), 5 * MB, 100 * MB],
    ['body_bytes', (n) => create(`{"extra":${listOf(n / 2 - 6, 1)}}`), 5 * MB, 20 * MB],
    ['json_depth', (n) => create(`{"extra":${'['.repeat(n - 1)}${']'.repeat(n - 1)}}`), 64, 2 * MB],
    ['json_objects', (n) => create(`{"extra":${listOf(n - 2, '[1]')}}`), 200_000, MB],
    ['nested_records', (n) => create(`{"children":${listOf(n, '{}')}}`), 20_000, 199_000],
    ['filter_length', (n) => filter(`id == 1 and '${'x'.repeat(n - 21)}' != 'y'`), 8000, 100_000],
    ['filter_depth', (n) => filter(`${'('.repeat(n)}true${')'.repeat(n)}`), 30, 3900],
    ['filter_values', (n) => get(`filter[id][in]=${Array(n).fill(1)}`), 1000, 50_000],
    ['filter_relationships', (n) => get(`filter[id]=1&sort=${hops(n)}.id`), 8, 15_000],
    ['include_depth', (n) => get(`include=${hops(n)}`), 5, 15_000],
    ['response_records', (id) => api.get(`/api/nodes/${id}?include=children`), 1, 2],
    ['operations', batch, 1000, 90_000],
    [
      'graphql_depth',
      (n) => graphql(`${'parent{'.repeat(n - 2)}id${'}'.repeat(n - 2)}`),
      10,
      20_000,
    ],
    ['graphql_fields', (n) => graphql('id '.repeat(n - 1)), 1000, MB],
  ];
  for (const [key, request, within, past] of LIMITS) {
    it(`${key} lets ${within} through, and refuses ${past} by name`, async () => {
      const good = await request(within);
      assert.ok(good.status < 300 && !good.body.errors, good.text.slice(0, 500));
      const { status, text } = await request(past);
      assert.equal(status, key === 'body_bytes' ? 413 : 400, text.slice(0, 500));
      assert.match(text, new RegExp(`limit_exceeded.*${key}|${key}.*limit_exceeded`));
    });
  }

  it('a body with millions of mistakes gets the first of them', async () => {
    const child = `{"marks":${listOf(80, '""')}}`;
    const { status, body } = await create(`{"children":${listOf(20_000, child)}}`);
    assert.deepEqual([status, body.errors.length], [422, 100]);
  });

  it('query_timeout stops a statement that would take for ever', async () => {
    const { status, text } = await filter('is_slow');
    assert.equal(status, 504, text);
  });
});

describe('the limits of a command with a small heap', function () {
  this.timeout(300_000);

  async function outcomeOf(args, files) {
    const folder = tempFolder(files);
    const { status, stdout, stderr } = await ashlar([...args(folder), '--app', folder], SMALL_HEAP);
    return `${status} ${(stdout + stderr).slice(0, 2000)}`;
  }
  const check = (more) => outcomeOf(() => ['check'], `${NODES}${more}\n`);
  const load = (name, content) =>
    outcomeOf((folder) => ['import', 'node', join(folder, 'data', name), '--database', 'memory'], {
      'app.yaml': NODES,
      [`data/${name}`]: content,
    });

  it('a manifest has 5 MB', async () => {
    assert.match(await check(`description: ${'x'.repeat(5 * MB - 1000)}`), /^0 /);
    assert.match(await check(`description: ${'x'.repeat(200 * MB)}`), /^1 .*5 MB/);
  });

  it('a manifest has a million nodes, written out or through aliases', async () => {
    const withDefault = (value) =>
      check(`---\nkind: resource\nname: b\nattributes: { a: { type: json, default: ${value} } }`);
    const repeated = (count) => `[&a ${listOf(999, 1)}, ${listOf(count, '*a')}]`;
    assert.match(await withDefault(repeated(990)), /^0 /);
    assert.match(await withDefault(repeated(50_000)), /^1 .*1,000,000 nodes/);
    assert.match(await withDefault(listOf(2.4 * 1e6, 1)), /^1 .*1,000,000 nodes/);
  });

  const ROWS = {
    'a.csv': (size) => `text\n${'x'.repeat(size)}\n`,
    'quoted.csv': (size) => `text\n"${'x\n'.repeat(size / 2)}"\n`,
    'a.jsonl': (size) => `{"text":"${'x'.repeat(size)}"}\n`,
    'a.json': (size) => `[{"text":"${'x'.repeat(size)}"}]`,
  };
  for (const [name, make] of Object.entries(ROWS)) {
    it(`a row of ${name} has 16 MB`, async () => {
      assert.match(await load(name, make(16 * MB - 100)), /^0 .*imported 1 row/);
      assert.match(await load(name, make(300 * MB)), /^1 .*longer than 16 MB/);
    });
  }

  it('a line of nothing but delimiters is refused', async () => {
    assert.match(await load('a.csv', `text\n${','.repeat(300 * MB)}`), /^1 .*longer than 16 MB/);
  });
});
