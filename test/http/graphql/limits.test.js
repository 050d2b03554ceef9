import assert from 'node:assert/strict';
import { openApp } from '../../support/apps.js';
import { databases } from '../../support/databases.js';
import { ask, dataOf, errorOf } from '../../support/graphql.js';
import { answered, serve } from '../../support/http.js';

const APP = `
kind: app
name: limited
limits: { response_records: 200, graphql_response_bytes: 100000, body_bytes: 2000000, operations: 20 }
---
kind: resource
name: node
attributes:
  id: { type: integer, primary_key: true }
  text: text
  extra: json
relationships:
  parent: { belongs_to: node }
  children: { has_many: node }
actions: [read, create]
policies: open
`;

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join(' ');
const nested = (name, count) => `${`${name} { `.repeat(count)}id${' }'.repeat(count)}`;

describe('the limits of GraphQL', () => {
  let api;
  before(async () => {
    const app = await openApp(databases[0], APP);
    const nodes = app.system.resource('node');
    await nodes.create({ id: 0, text: 'x'.repeat(10_000) });
    await nodes.createMany(Array.from({ length: 20 }, (_, id) => ({ id: id + 1, parent_id: 0 })));
    api = await serve(app);
  });

  async function past(key, status, query, variables) {
    const error = await errorOf(ask(api, query, variables), status, 'limit_exceeded');
    assert.ok(error.message.includes(key), error.message);
  }

  it('bounds the depth, also through fragments', async () => {
    await dataOf(api, `{ node(id: 1) { ${nested('parent', 8)} } }`);
    await past('graphql_depth', 400, `{ node(id: 1) { ${nested('parent', 9)} } }`);
    await past('graphql_depth', 400, `{ node(id: 1) { ${nested('parent', 20_000)} } }`);
    const fragments = times(9, (n) => `fragment F${n} on Node { parent { ...F${n + 1} } }`);
    await past(
      'graphql_depth',
      400,
      `{ node(id: 1) { ...F0 } } ${fragments} fragment F9 on Node { id }`,
    );
    await past('json_depth', 400, `{ nodes(params: ${'['.repeat(20_000)}) { total } }`);
  });

  it('leaves include_depth in force for JSON:API', async () => {
    await answered(api.get(`/api/nodes/1?include=${'parent.'.repeat(7)}parent`), 400);
  });

  it('bounds fields, aliases and length', async () => {
    await dataOf(api, `{ node(id: 1) { ${times(999, () => 'id')} } }`);
    await past('graphql_fields', 400, `{ node(id: 1) { ${times(1000, (n) => `a${n}: id`)} } }`);
    await past(
      'graphql_fields',
      400,
      `{ node(id: 1) { id ${'@skip(if: true) '.repeat(10_000)} } }`,
    );
    await past('graphql_fields', 400, `{ __typename } ${'#\n'.repeat(500_000)}`);
    await past(
      'graphql_fields',
      400,
      `{ ${times(11, (n) => `a${n}: __schema { types { name } }`)} }`,
    );
    await past('operations', 400, `{ ${times(21, (n) => `a${n}: nodes { total }`)} }`);
  });

  it('refuses fragments that multiply, used or not', async () => {
    const doubling = times(60, (n) => `fragment F${n} on __Type { ...F${n + 1} ...F${n + 1} }`);
    const fragments = `${doubling} fragment F60 on __Type { name }`;
    const use = '{ __schema { types { ...F0 } } }';
    await past('graphql_fields', 400, `${use} ${fragments}`);
    await errorOf(
      ask(api, `{ __typename } fragment U on Query ${use} ${fragments}`),
      400,
      'invalid_query',
    );
  });

  it('refuses many operations that share many uses of a variable', async () => {
    const operations = times(300, (n) => `query Q${n}($v: JSON) { ...F }`);
    const fragment = `fragment F on Query { nodes(params: [${times(20_000, () => '$v')}]) { total } }`;
    await past('graphql_fields', 400, `${operations} ${fragment}`);
  });

  it('counts a variable wherever it is used', async () => {
    const query = `mutation ($v: JSON) { create_node(input: { id: 99, extra: [${times(300, () => '$v')}] }) { id } }`;
    await past('body_bytes', 413, query, { v: 'x'.repeat(10_000) });
  });

  it('lets neither long names nor many mistakes swell the answer', async () => {
    await errorOf(ask(api, `{ ${'a'.repeat(1001)}: __typename }`), 400, 'invalid_query');
    await past('graphql_fields', 400, `{ __schema { types { ${'a'.repeat(1000)}: name } } }`);
    const keys = ['k'.repeat(100_000), ...Array.from({ length: 50_000 }, (_, n) => `k${n}`)];
    const input = { id: 98, ...Object.fromEntries(keys.map((key) => [key, 1])) };
    const query = 'mutation ($input: CreateNodeInput!) { create_node(input: $input) { id } }';
    const pending = ask(api, query, { input });
    await errorOf(pending, 400, 'no_such_input');
    assert.ok((await pending).text.length < 30_000);
  });

  it('counts shared records wherever they appear', async () => {
    await dataOf(api, '{ node(id: 0) { children { parent { id } } } }');
    await past(
      'response_records',
      200,
      '{ node(id: 0) { children { parent { children { id } } } } }',
    );
    await past('graphql_response_bytes', 200, '{ node(id: 0) { children { parent { text } } } }');
  });

  it('counts aliases, across root fields too', async () => {
    const page = 'nodes(limit: 20) { records { id } }';
    await dataOf(api, `{ ${times(10, (n) => `a${n}: ${page}`)} }`);
    await past('response_records', 200, `{ ${times(11, (n) => `a${n}: ${page}`)} }`);
    await past(
      'response_records',
      200,
      `{ nodes { records { ${times(10, (n) => `a${n}: id`)} } } }`,
    );
    await past(
      'graphql_response_bytes',
      200,
      `{ nodes { records { ${times(6, (n) => `${'a'.repeat(990 + n)}: id`)} } } }`,
    );
    await past('page.max', 200, '{ nodes(limit: 1001) { total } }');
  });

  it('says which mutations were done when their response is too large', async () => {
    const { errors } = await answered(
      ask(
        api,
        `mutation { a: create_node(input: { id: 50, parent_id: 0 }) { parent { children { parent { text } } } }
                    b: create_node(input: { id: 51 }) { id } }`,
      ),
    );
    assert.match(errors[0].message, /The mutation was done/);
    assert.match(errors[1].message, /This field was not run/);
    const { nodes } = await dataOf(api, '{ nodes(filter: "id >= 50") { records { id } } }');
    assert.deepEqual(nodes.records, [{ id: 50 }]);
  });
});
