import assert from 'node:assert/strict';
import { buildSchema, validateSchema } from 'graphql';
import { openFolder } from '../../support/apps.js';
import { ashlar } from '../../support/cli.js';
import { databases } from '../../support/databases.js';
import { tempFolder } from '../../support/folders.js';
import { dataOf } from '../../support/graphql.js';
import { serve } from '../../support/http.js';
import { loadModel } from '#runtime/app/load-model.js';
import { schemaText } from '#runtime/generate/graphql/schema.js';

const plain = (name) =>
  `{ kind: resource, name: ${name}, actions: [read, create], policies: open }`;

const AWKWARD = `
${['query', 'string', 'sheep', 'run', 'order_page', 'a_1', 'a1', 'create_order_input'].map(plain).join('\n---\n')}
---
kind: resource
name: order
description: Something that was asked for.
attributes:
  id: { type: integer, primary_key: true, generated: true }
  size: { type: enum, values: [x-large, 'true', 2XL], description: How big. }
  state: { type: enum, values: [open, constructor] }
  version: { type: integer, default: 1, writable: false }
  then: { type: array, items: { type: object, fields: { toString: string, kind: { type: enum, values: [a] } } } }
relationships:
  parent: { belongs_to: order }
  parts: { has_many: order }
actions:
  read:
  create:
    description: Places it.
    changes: [{ manage: parts, mode: own }]
  update: { optimistic_lock: version }
  destroy:
  run: { type: generic, run: ./code.js, returns: { type: object, fields: { big: bigint } } }
policies: open
---
kind: reactor
name: order
steps:
  all: { action: order.read }
policies: open
`;

describe('the GraphQL schema', () => {
  let folder, schema, api;
  before(async () => {
    folder = tempFolder({
      'app.yaml': AWKWARD,
      'code.js': 'export default () => ({ big: 2n ** 62n });',
    });
    const { status, stdout, stderr } = await ashlar(['generate', 'graphql', '--app', folder]);
    assert.equal(status, 0, stderr);
    schema = buildSchema(stdout);
    api = await serve(await openFolder(databases[0], folder));
  });
  const typeOf = (type, field) => String(schema.getType(type).getFields()[field].type);

  it('is valid, whatever names collide', () => {
    assert.deepEqual(validateSchema(schema), []);
    const queries = {
      query: 'QueryRecord',
      string: 'StringRecord',
      sheep: 'Sheep',
      sheep_list: 'SheepPage',
      a1: 'A1',
      a_1: 'A1Record',
      order_page: 'OrderPage',
      orders: 'OrderPage_2',
      run: 'Run',
      run_of_reactor: 'RunOfReactor',
    };
    for (const [field, type] of Object.entries(queries)) assert.equal(typeOf('Query', field), type);
    assert.equal(typeOf('Mutation', 'run_order'), 'RunOrderResult');
    assert.equal(typeOf('Mutation', 'run_order_reactor'), 'RunOfReactor');
  });

  it('carries descriptions, and lists the values of an enum that it cannot spell', () => {
    const order = schema.getType('Order');
    assert.equal(order.description, 'Something that was asked for.');
    assert.equal(schema.getMutationType().getFields().create_order.description, 'Places it.');
    assert.equal(
      order.getFields().size.description,
      'How big.\n\nOne of: "x-large", "true", "2XL".',
    );
    assert.deepEqual([typeOf('Order', 'size'), typeOf('Order', 'state')], ['String', 'OrderState']);
  });

  it('types managed inputs, and requires a lock only at the top', () => {
    assert.equal(typeOf('CreateOrderInput_2', 'parts'), '[CreateOrderPartsInput!]');
    const part = schema.getType('CreateOrderPartsInput').getFields();
    assert.deepEqual(Object.keys(part), ['id', 'size', 'state', 'then', 'parts', 'version']);
    assert.equal(typeOf('CreateOrderPartsInput', 'version'), 'Integer');
    assert.equal(typeOf('UpdateOrderInput', 'version'), 'Integer!');
  });

  it('serves what it has renamed', async () => {
    const data = await dataOf(
      api,
      `mutation ($input: CreateOrderInput_2) {
        create_order(input: $input) { size state then { toString kind } parts { parts { size } } }
        run_order { big } run_order_reactor { status } create_query { __typename } }`,
      {
        input: {
          size: 'x-large',
          state: 'constructor',
          then: [{ kind: 'a' }],
          parts: [{ parts: [{ size: 'true' }] }],
        },
      },
    );
    assert.deepEqual(data, {
      create_order: {
        size: 'x-large',
        state: 'constructor',
        then: [{ toString: null, kind: 'a' }],
        parts: [{ parts: [{ size: 'true' }] }],
      },
      run_order: { big: '4611686018427387904' },
      run_order_reactor: { status: 'succeeded' },
      create_query: { __typename: 'QueryRecord' },
    });
  });

  it('is valid for an app with nothing to read, the store and the examples', async () => {
    const folders = [
      tempFolder('{ kind: app, name: empty }'),
      'manifests',
      'test/examples/blog',
      'test/examples/shop',
    ];
    for (const each of folders) {
      assert.deepEqual(validateSchema(buildSchema(schemaText(await loadModel(each)))), []);
    }
  });
});
