import assert from 'node:assert/strict';
import fc from 'fast-check';
import { screenFor } from '#runtime/registry/schema/screen.js';
import { Validator } from '#runtime/registry/schema/validator.js';

const key = fc.constantFrom('a', 'b', 'constructor');
const scalar = fc.constantFrom(null, true, false, 0, 1, 2, 1.5, -1, '', 'a', 'b', 'ab', '😀');
const plain = { noNullPrototype: true };

const { value, schema } = fc.letrec((tie) => {
  const inner = fc.oneof({ maxDepth: 2 }, fc.boolean(), tie('schema'));
  const count = fc.nat(2);
  const type = fc.constantFrom('string', 'number', 'integer', 'boolean', 'array', 'object', 'null');
  const keywords = {
    $ref: fc.constant('#/definitions/short'),
    type: fc.oneof(type, fc.uniqueArray(type, { minLength: 1, maxLength: 3 })),
    const: scalar,
    enum: fc.array(fc.oneof(scalar, fc.constantFrom([], [1])), { minLength: 1, maxLength: 4 }),
    pattern: fc.constantFrom('^a', 'b$', '^.$'),
    uniqueItems: fc.boolean(),
    required: fc.uniqueArray(key),
    anyOf: fc.array(inner, { minLength: 1, maxLength: 2 }),
    properties: fc.dictionary(key, inner, plain),
    ...Object.fromEntries([
      ...['not', 'items', 'propertyNames', 'additionalProperties'].map((name) => [name, inner]),
      ...['imum', 'Length', 'Items', 'Properties']
        .flatMap((what) => [`min${what}`, `max${what}`])
        .map((name) => [name, count]),
    ]),
  };
  const entry = fc.oneof(...Object.entries(keywords).map(([name, it]) => it.map((v) => [name, v])));
  const list = fc.array(tie('value'), { maxLength: 3 });
  return {
    schema: fc.array(entry, { minLength: 1, maxLength: 3 }).map(Object.fromEntries),
    value: fc.oneof(
      { maxDepth: 2 },
      scalar,
      list,
      fc.dictionary(fc.constantFrom('a', 'b', 'c'), tie('value'), plain),
    ),
  };
});

describe('the screen that spares valid manifests the compiling of schemas', () => {
  it('passes exactly what ajv passes', () => {
    const values = [...fc.sample(value, { seed: 1, numRuns: 150 }), [[1], [1]], [[1], [2]]];
    const schemas = fc.sample(schema, { seed: 2, numRuns: 250 });
    const named = Object.fromEntries(schemas.map((each, index) => [`s${index}`, each]));
    const definitions = { ...named, short: { maxLength: 1, maxItems: 1 } };
    const screen = screenFor(definitions);
    const validator = new Validator(definitions);
    for (const name of Object.keys(named)) {
      const validate = validator.compile(name);
      const disputed = values.filter((each) => screen(name, each) !== validate(each));
      assert.deepEqual(disputed, [], JSON.stringify(named[name]));
    }
  });

  it('leaves to ajv a schema with any other keyword, or with a mistake', () => {
    for (const odd of [
      { format: 'email' },
      { multipleOf: 2 },
      { tpye: 'string' },
      { type: 'text' },
      { minimum: '1' },
      { enum: [] },
      { pattern: '(' },
      { required: true },
      { items: [{ type: 'string' }] },
      { $ref: '#/definitions/absent' },
    ]) {
      assert.equal(screenFor({ it: { properties: { odd } } }), undefined, JSON.stringify(odd));
    }
    assert.equal(screenFor({ it: { $ref: '#/definitions/it' } }), undefined);
  });
});
