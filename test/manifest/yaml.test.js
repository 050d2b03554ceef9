import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { assertMistake, mistakesOf, modelOf } from '../support/loading.js';

const HEAD = 'kind: resource\nname: item\n';

describeOnEachDatabase('values as they were typed', (database) => {
  it('keeps words as text, numbers as their digits, and merges keys', async () => {
    const app = await openApp(
      database,
      `%YAML 1.1\n---\n${HEAD}attributes:
  answer: { type: enum, values: [yes, no, on, 010], default: no }
  code: &base { type: string, default: 007 }
  other: { <<: *base, max_length: 3 }
  own: { default: 1e3, <<: *base }
  price: { type: decimal, default: 1.10 }
  wide: { type: decimal, default: 9999999999999999.99 }
  big: { type: bigint, default: 9007199254740993 }
  day: { type: date, default: 2026-03-01 }
  tags: { type: array, items: string, default: [1.50, 0x1F] }
  home: { type: object, fields: { zip: { type: string, default: 01234 } }, default: {} }
  stamp: string
  constructor: { type: string, default: what? }
actions:
  read:
  create: { changes: { set: { stamp: 1.0 } } }
`,
    );
    const { id } = await app.system.resource('item').create({});
    assert.deepEqual(await app.system.resource('item').get(id), {
      id,
      answer: 'no',
      code: '007',
      other: '007',
      own: '1e3',
      price: '1.10',
      wide: '9999999999999999.99',
      big: '9007199254740993',
      day: '2026-03-01',
      tags: ['1.50', '0x1F'],
      home: { zip: '01234' },
      stamp: '1.0',
      constructor: 'what?',
    });
    const { values } = app.model.resources.get('item').fields.get('answer').type;
    assert.deepEqual(values, ['yes', 'no', 'on', '010']);
  });
});

describe('YAML', () => {
  it('lets an earlier merged map beat a later one', async () => {
    const model = await modelOf(`${HEAD}attributes:
  a: &a { type: string, max_length: 1 }
  b: &b { type: text, required: true }
  c: { <<: [*a, *b] }`);
    const { base, maxLength, required } = model.resources.get('item').fields.get('c').type;
    assert.deepEqual([base, maxLength, required], ['string', 1, true]);
  });

  const mistakes = [
    ['a key that is given twice', 'table: a\ntable: b', 'table', /twice.*line 3/],
    ['an alias of nothing', 'table: *nope', '*nope', /no anchor/],
    ['an alias inside its own anchor', 'use: &a [*a]', '*a', /no anchor/],
    ['a merge of what is no map', '<<: 1', '<<', /merges a map/],
    ['a tab', 'attributes:\n\ta: string', '\t', /spaces, not tabs/],
    [
      'no space after a colon',
      'attributes:\n  a: text\n  b:text\n  c: text',
      'b:text',
      /needs a space/,
    ],
    ['"!" for "not"', 'policies:\n  - authorize_if: !blocked', '!blocked', /write "not"/],
    [
      'a call that is cut at its comma',
      'calculations: { a: round(b, 1) }',
      'round(b',
      /comma.*quote/,
    ],
    ['a list inside an expression in braces', 'scopes: { a: b in [1, 2] }', '[', /quote it/],
    [
      'a sentence that is cut at its comma',
      'attributes:\n  a: { type: text, description: So, what }',
      'what',
      /comma: quote it/,
    ],
    [
      'an integer that a double would change',
      'attributes:\n  a: { type: integer, default: 9007199254740993 }',
      '9007199254740993',
      /the default must/,
    ],
    [
      'a number that JSON cannot hold',
      'attributes:\n  a: { type: json, default: [9007199254740993] }',
      '9007199254740993',
      /cannot hold/,
    ],
    ['yes for true', 'expose: yes', 'yes', /only true and false/],
    ['the key __proto__', '__proto__: { table: a }', '__proto__', /no key "__proto__"/],
  ];
  for (const [title, text, marked, words] of mistakes) {
    it(`points at ${title}`, () => assertMistake(HEAD + text, marked, words));
  }

  it('names what came along with pasted text', async () => {
    const pasted = [
      [`\`\`\`yaml\n${HEAD}\`\`\``, /Markdown fence/],
      ['// a note\n{"kind": "resource", "name": "a"}', /kind of comment/],
      ['kind:\u00A0resource\nname: a', /no-break space/],
    ];
    for (const [text, words] of pasted) assert.match((await mistakesOf(text))[0].message, words);
  });

  it('finds a key that is given twice in JSON', async () => {
    const text = '{"kind": "resource",\n "name": "a",\n "name": "b"}';
    assert.equal((await assertMistake({ 'a.json': text }, '"name"', /twice/)).line, 3);
  });

  it('reports the syntax errors of every file and document', async () => {
    const found = await mistakesOf({ 'a.yaml': 'a: b: c\n---\nd: "e', 'b.json': '{"a": 1' });
    assert.deepEqual(
      found.map(({ file, code }) => `${file} ${code}`),
      ['a.yaml syntax', 'a.yaml syntax', 'b.json syntax'],
    );
  });

  it('refuses aliases that expand beyond a million nodes', async () => {
    const levels = Array.from(
      { length: 12 },
      (_, n) => `k${n + 1}: &k${n + 1} [${Array(9).fill(`*k${n}`)}]`,
    );
    const [mistake] = await mistakesOf(`k0: &k0 x\n${levels.join('\n')}`);
    assert.match(mistake.message, /1,000,000 nodes/);
  });

  it('refuses deep nesting, written out or through aliases', async () => {
    const chain = Array.from({ length: 200 }, (_, n) => `k${n + 1}: &k${n + 1} [*k${n}]`);
    for (const text of [
      `a: ${'['.repeat(5000)}${']'.repeat(5000)}`,
      `k0: &k0 x\n${chain.join('\n')}`,
    ]) {
      assert.match((await mistakesOf(text))[0].message, /nested/);
    }
  });
});
