import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import { castTo } from '#runtime/values/cast.js';
import { declareType } from '#runtime/values/declare.js';
import { toErrorDetails } from '#runtime/values/cast.js';

const cyclic = {};
cyclic.self = cyclic;

// For each declaration: inputs with the value that each becomes, or the reason that it is refused.
const CASES = [
  [
    { type: 'string' },
    [' a ', 'a'],
    ['', null],
    ['  ', null],
    [42, /must be a string/],
    ['😀'.repeat(255), '😀'.repeat(255)],
    ['x'.repeat(256), /at most 255 characters/],
    ['a\0', /NUL/],
    ['a\ud83d', /surrogate/],
    ['\ude00a', /surrogate/],
    ["what? $1 ' \\", "what? $1 ' \\"],
  ],
  [
    { type: 'string', min_length: 2, casing: 'upper', match: '^[^0-9]+$' },
    ['é😀', 'É😀'],
    ['😀', /at least 2/],
    ['a1', /match/],
  ],
  [{ type: 'text', allow_empty: true }, ['', ''], [' a\n', ' a\n']],
  [
    { type: 'integer' },
    ['42', 42],
    ['+007', 7],
    ['4.0', 4],
    [-0, 0],
    [5n, 5],
    [1.5, /integer/],
    ['1.5', /integer/],
    ['', /integer/],
    ['0x10', /integer/],
    [true, /integer/],
    [2 ** 53, /between/],
    ['9007199254740993', /between/],
  ],
  [{ type: 'integer', min: 1, max: 3 }, [1, 1], [3, 3], [0, /at least 1/], ['4', /at most 3/]],
  [
    { type: 'bigint' },
    [7, '7'],
    ['9007199254740993', '9007199254740993'],
    [-(2n ** 63n), '-9223372036854775808'],
    ['9223372036854775808', /between/],
    [JSON.parse('9007199254740993'), /more digits/],
    ['-0', '0'],
  ],
  [
    { type: 'float' },
    ['1e3', 1000],
    ['.5', 0.5],
    [NaN, /number/],
    ['Infinity', /number/],
    ['1e999', /range/],
    ['1e-999', /range/],
    [2n ** 53n + 1n, /range/],
  ],
  [
    { type: 'decimal' },
    [1.5, '1.50'],
    ['9999999999999999.99', '9999999999999999.99'],
    ['1.500', '1.50'],
    ['-0.00', '0.00'],
    ['-.5', '-0.50'],
    ['1e2', '100.00'],
    [3n, '3.00'],
    ['1.505', /2 decimal places/],
    ['10000000000000000', /16 digits/],
    [0.1 + 0.2, /more digits/],
    [JSON.parse('9999999999999999.99'), /more digits/],
    [JSON.parse('1234567890123456.01'), /more digits/],
    ['.', /number/],
  ],
  [
    { type: 'decimal', scale: 8, precision: 8, min: '0.00000001' },
    [1e-7, '0.00000010'],
    [0, /at least/],
    [1, /0 digits/],
  ],
  [
    { type: 'boolean' },
    ['true', true],
    ['false', false],
    [1, /true or false/],
    ['yes', /true or false/],
  ],
  [
    { type: 'uuid' },
    ['0189ABCD-0000-7000-8000-00000000000F', '0189abcd-0000-7000-8000-00000000000f'],
    ['0189', /UUID/],
  ],
  [
    { type: 'date' },
    ['2024-02-29', '2024-02-29'],
    ['0001-01-01', '0001-01-01'],
    ['2100-02-29', /exists/],
    ['0000-01-01', /1 to 9999/],
    [new Date('2026-03-01Z'), '2026-03-01'],
    [new Date('2026-03-01T05:00Z'), /must be a date/],
    ['2026-3-1', /must be a date/],
  ],
  [
    { type: 'time' },
    ['14:30', '14:30:00'],
    ['14:30:05.000', '14:30:05'],
    ['14:30:05.5', /whole seconds/],
    ['24:00', /time/],
  ],
  [
    { type: 'datetime' },
    ['2026-03-01T10:00:00.123+02:00', '2026-03-01T08:00:00.123Z'],
    ['1960-01-01 00:00z', '1960-01-01T00:00:00.000Z'],
    ['2040-01-01T00:00:00.9999-0330', '2040-01-01T03:30:00.999Z'],
    [new Date(0), '1970-01-01T00:00:00.000Z'],
    [new Date(NaN), /exists/],
    ['2026-03-01T10:00:00', /zone/],
    ['2026-03-01', /zone/],
    ['2026-02-30T00:00:00Z', /exists/],
    ['9999-12-31T23:00:00-02:00', /1 to 9999/],
  ],
  [
    { type: 'enum', values: ['yes', 'no', 7] },
    ['no', 'no'],
    ['7', '7'],
    ['No', /one of: yes, no, 7/],
  ],
  [
    { type: 'json' },
    ['null', 'null'],
    [
      [1, undefined],
      [1, null],
    ],
    [{ at: new Date(0), gone: undefined }, { at: '1970-01-01T00:00:00.000Z' }],
    [JSON.parse('{"__proto__":1}'), JSON.parse('{"__proto__":1}')],
    [{ a: ['\0'] }, /NUL/],
    [{ '\ud800': 1 }, /surrogate/],
    [[NaN], /JSON/],
    [new Map(), /JSON/],
    [2n ** 60n, /JSON/],
    [cyclic, /nested/],
  ],
  [
    { type: 'array', items: 'decimal', min_items: 1, max_items: 2 },
    [
      [1, null],
      ['1.00', null],
    ],
    [[], /at least 1 item/],
    [[1, 2, 3], /at most 2/],
    ['1', /array/],
  ],
  [
    { type: 'object', fields: { constructor: 'string', size: { type: 'integer', default: 3 } } },
    [{}, { constructor: null, size: 3 }],
    [{ size: null }, { constructor: null, size: null }],
    [JSON.parse('{"__proto__":{}}'), /not a known field/],
    [[], /object/],
  ],
];

describe('casting input', () => {
  for (const [declaration, ...cases] of CASES) {
    it(JSON.stringify(declaration), () => {
      const type = declareType(declaration);
      for (const [input, expected] of cases) {
        const cast = type.cast(input);
        if (expected instanceof RegExp) {
          assert.match(cast.problems?.[0].message ?? 'accepted', expected, inspect(input));
        } else {
          assert.deepEqual(cast, { ok: true, value: expected }, inspect(input));
        }
      }
    });
  }

  it('reports every problem inside arrays and objects, with its path', () => {
    const fields = { count: { type: 'integer', required: true } };
    const type = declareType({ type: 'array', items: { type: 'object', fields } });
    const errors = toErrorDetails('lines', type.cast([{ count: 'x' }, { cuont: 1 }]).problems);
    assert.deepEqual(
      errors.map(({ code, path, hint }) => [code, path, hint]),
      [
        ['invalid', 'lines/0/count', undefined],
        ['required', 'lines/1/count', undefined],
        ['no_such_input', 'lines/1/cuont', 'did you mean "count"?'],
      ],
    );
  });

  it("runs an extension's cast after that of its base, and holds the result to the base", () => {
    const cast = (value, { prefix }) => {
      if (value.includes(' ')) throw new Error(`must have no space, unlike ${value}`);
      return prefix + value;
    };
    const options = { prefix: { default: '#' } };
    const custom = new Map([
      ['tag', { base: 'string', defaults: { max_length: 4 }, options, cast }],
    ]);
    const tag = declareType({ type: 'tag' }, custom);
    assert.equal(tag.cast(' ab ').value, '#ab');
    assert.match(tag.cast('abcd').problems[0].message, /at most 4/);
    assert.match(tag.cast('a b').problems[0].message, /no space/);
    const secret = declareType({ type: 'tag', sensitive: true }, custom);
    assert.equal(secret.cast('a b').problems[0].message, 'is not valid');
  });

  it('takes what holds a sensitive value for sensitive, and gives no hint at it', () => {
    const items = { type: 'enum', values: ['positive'], sensitive: true };
    const type = declareType({ type: 'array', items });
    assert.equal(type.sensitive, true);
    assert.equal(type.cast(['positiv']).problems[0].hint, undefined);
  });

  it('casts for a comparison with no constraint but casing', () => {
    assert.equal(
      castTo(declareType({ type: 'string', casing: 'lower', max_length: 1 }), 'AB '),
      'ab ',
    );
    assert.equal(castTo(declareType({ type: 'decimal', min: 5 }), '1.505'), '1.505');
    assert.equal(castTo({ base: 'decimal' }, '1.50'), '1.50');
    assert.equal(castTo({ base: 'datetime' }, '2025-01-01'), '2025-01-01T00:00:00.000Z');
    assert.equal(castTo({ base: 'integer' }, 'x'), undefined);
  });
});
