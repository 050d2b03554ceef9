import assert from 'node:assert/strict';
import { AshlarError } from 'ashlar';
import { checkExpression, checkValue } from '#runtime/expression/check.js';
import { evaluate } from '#runtime/expression/evaluate.js';
import { print } from '#runtime/expression/print.js';
import { bindingsOf, environment, NOW, typeOf, valueOf } from './sandbox.js';

const ID = '0195b3c0-0000-7000-8000-00000000abcd';
const customer = { id: 1, name: 'Acme' };
const lines = [
  { quantity: 1, price: '0.10' },
  { quantity: 5, price: null },
];
const GIVEN = {
  record: {
    ...{ id: ID, total: '19.99', quantity: 3, big: '9007199254740993', ratio: 5.45, paid: null },
    ...{ name: null, email: 'a@example.com', status: 'open', due: '2026-03-01', at: NOW },
    ...{ tags: ['a', 'b'], meta: { 'odd key': [7] }, address: { city: 'Oslo' }, actor: 'own' },
    ...{ customer, lines },
  },
  actor: null,
  param: { five: '5', half: 0.5, ids: [1, '3'], day: '2026-03-01', word: 'hunter2' },
  result: { n: 1.5, digits: '19.99', word: 'hunter2', rows: [{ p: '0.10' }, { p: '0.25' }, {}] },
  roles: ['agent'],
  request: { action: 'close', actionType: 'update' },
  write: {
    old: { total: '1.00' },
    new: { total: '19.99' },
    changing: (name) => name === 'customer_id',
    given: (name) => name === 'total',
  },
};

const VALUES = {
  'binds operators by precedence': [
    ['1 + 2 * 3 - -4', 11],
    ['10 - 2 - 3', 5],
    ['not 1 == 2 and true or false and false', true],
    ['= (1 + 2) * 3', 9],
    [String.raw`concat('it\'s ', "\"\u00e9\u{1F600}\"\\\n")`, 'it\'s "é😀"\\\n'],
  ],
  'is never unknown about null': [
    ['name == null and null == name and total != null', true],
    ['name == actor.id', false],
    ['name != actor.id', true],
    ["name < 'z' or name >= 'z' or name in ['a', null]", false],
    ["name not in ['a']", true],
    ['not paid', true],
    ['not not paid', false],
    ['paid and true', false],
    ["contains(name, '') or matches(name, '')", false],
    ['[quantity + null, lower(name), actor.level, 1 / 0, 1 % 0, 1.5 % 0]', Array(6).fill(null)],
    ['customer != null and customer.name == "Acme"', true],
  ],
  'computes exactly': [
    ['0.1 + 0.2', '0.3'],
    ['total * 1.5', '29.985'],
    ['total - 19.99', '0.00'],
    ['-7.5 % 2', '-1.5'],
    ['big + 2', '9007199254740995'],
    ['7 / 2', 3.5],
    ['0 * -1', 0],
    ['round(ratio, 1)', '5.5'],
    ['round(327000 / 60000, 1)', '5.5'],
    ['[round(-2.5, 0), round(-0.4, 0), round(3, 0)]', ['-3', '0', '3']],
    ['[floor(-1.5), ceil(-0.5), abs(-2)]', [-2, 0, 2]],
    ['1 == 1.00 and 0.5 == 1 / 2 and big > 9007199254740992', true],
    ["[integer('42'), integer(3.0)]", [42, 3]],
    ["decimal('1.50') * 2", '3.00'],
    ['sum([0.10, 0.10, null, 1])', '1.20'],
    ['sum([])', 0],
  ],
  'casts a literal or a parameter to what it meets': [
    ["at >= '2026-03-01' and at < '2026-03-01T16:31:00+02:00' and due < at", true],
    ["email == 'A@Example.com' and email in ['A@EXAMPLE.COM']", true],
    ["total > '5' and total > param.five and quantity > param.half", true],
    ['quantity in param.ids and due == param.day', true],
    [`id == '${ID.toUpperCase()}'`, true],
    ["id == 'nonsense' or id == param.word or id in ['nonsense']", false],
    ['quantity == param.missing', false],
  ],
  'counts text in code points': [
    ["length('a😀')", 2],
    [
      "[substring('a😀bc', 1, 2), substring('abc', 1), substring('abc', -1, 9)]",
      ['😀b', 'bc', 'abc'],
    ],
    ["'😀' > '\\ufffd' and 'Z' < 'a' and 'a' != 'a '", true],
    ["[replace('a.a', '.', '$&'), replace('a', '', 'x'), trim(' a\\t')]", ['a$&a', 'a', 'a']],
    ['concat(name, 1.50, true, due, 1 / 10000000)', '1.50true2026-03-010.0000001'],
    ["slugify(' Crème Brûlée: it\\'s №1, Йод! ')", 'creme-brulee-its-no1-йод'],
    ["matches('ab-12', '^[a-z]+-\\\\d+$')", true],
  ],
  'knows the time of the request': [
    [
      "[now(), ago('3d'), from_now('90m')]",
      [NOW, '2026-02-26T14:30:00.000Z', '2026-03-01T16:00:00.000Z'],
    ],
    ['today()', '2026-03-01'],
    ['[year(at), month(due), day(now())]', [2026, 3, 1]],
  ],
  'reaches into records, lists and objects': [
    [
      "[meta['odd key'][0], tags[1], tags[5], address.city, meta.constructor]",
      [7, 'b', null, 'Oslo', null],
    ],
    ['[self.actor, constructor]', ['own', null]],
    ['exists(lines, quantity > outer.quantity) and not all(lines, price > 0)', true],
    ['[count(lines), count(lines, price == null), length(tags)]', [2, 1, 2]],
    ["'a' in tags and 'c' not in tags", true],
  ],
  'asks about the request and the write': [
    ["has_role('admin', 'agent') and action('close') and not action_type('read')", true],
    ['new.total - old.total', '18.99'],
    ['[changing(total, customer), changing(total), given(total)]', [true, false, true]],
  ],
  'computes only the choice that is taken': [
    ["if(quantity > 0, 1, integer('x'))", 1],
    ["coalesce(null, total, round(decimal('x'), 0))", '19.99'],
    ['if(paid, 1.5, 2)', '2.0'],
    ["coalesce(status, 'none')", 'open'],
  ],
  'takes a value of no static type as it comes': [
    ['[result.n * 2, coalesce(result.n, 0), -result.n]', [3, 1.5, -1.5]],
    ['result.n * 1.10', '1.650'],
    ['decimal(result.digits) + 1', '20.99'],
    ["result.n > 1 and result.word > 'a' and result.digits == 19.99", true],
    ["result.n == 'a' or result.word == 1 or result.missing < 1", false],
    ["sum(pluck(result.rows, 'p'))", '0.35'],
  ],
  'reads the environment at load': [
    ["[env('TOKEN'), env('UNSET', 'a'), env('UNSET', null)]", ['hunter2', 'a', null]],
    ["env('PORT', 1) + 1", 8081],
    ["env('DEBUG', false)", true],
  ],
};

const FAILURES = [
  ['9007199254740991 + 1', 'invalid', /too large/],
  ['9223372036854775807 + 1', 'invalid', /too large/],
  ['floor(big * 1.0)', 'invalid', /too large/],
  ['integer(result.word)', 'invalid', /read as a number is not one/],
  ['integer(1.5)', 'invalid', /not whole/],
  ['decimal(result.rows)', 'invalid', /take a number or text/],
  ['length(result.n)', 'invalid', /takes text or a list/],
  ['sum([result.n, result.digits])', 'invalid', /not a mixture/],
  ['result.word + 1', 'invalid', /result.word is a string: use decimal\(x\) or integer\(x\)/],
  ['result.digits > 1', 'invalid', /orders a string and a number: use decimal\(x\)/],
  ['result.rows < result.rows', 'invalid', /orders a list and a list$/],
  ['result.word and true', 'invalid', /result.word must be a boolean/],
  ['total > param.word', 'invalid_query', /^param.word must be a number$/],
  ['status == param.word', 'invalid_query', /must be one of: open, closed/],
  ['quantity in param.five', 'invalid_query', /must be a list, each item a number/],
  ['at > ago(param.word)', 'invalid_query', /not a duration/],
];

describe('an expression in memory', () => {
  for (const [behaviour, cases] of Object.entries(VALUES)) {
    it(behaviour, () => {
      for (const [text, value] of cases) assert.deepEqual(valueOf(text, GIVEN), value, text);
    });
  }

  it('gives a new uuid each time', () => {
    const [first, second] = valueOf('[uuid(), uuid()]');
    assert.match(first, /^[0-9a-f]{8}-[0-9a-f]{4}-7/);
    assert.notEqual(first, second);
  });

  it('fails with the cause, and never quotes the value', () => {
    for (const [text, code, message] of FAILURES) {
      assert.throws(
        () => valueOf(text, GIVEN),
        (error) => {
          assert.ok(error instanceof AshlarError, text);
          assert.equal(error.code, code, text);
          assert.match(error.message, message);
          return !JSON.stringify(error.errors).includes('hunter2');
        },
        text,
      );
    }
  });

  it('prints as it was written', () => {
    for (const text of [
      "status not in ['open'] and (name != null or not (total < 1.50))",
      "(quantity - (1 - 2)) * -ratio > 0 or meta['odd key'][0] == self.actor",
      "exists(lines, price > outer.total) and changing(total) and action('close')",
      "concat('it\\'s \"\\n', quantity, env('TOKEN')) == old.name",
    ]) {
      assert.equal(print(checkExpression(text, environment)), text);
    }
  });
});

describe('a value in a manifest', () => {
  it('holds expressions at any depth, and is literal elsewhere', () => {
    const value = JSON.parse('{"a": ["=1 + 1", "1 + 1"], "__proto__": {"b": "=today()"}}');
    assert.equal(
      JSON.stringify(evaluate(checkValue(value, environment), bindingsOf())),
      '{"a":[2,"1 + 1"],"__proto__":{"b":"2026-03-01"}}',
    );
  });

  it('is cast to the type that is expected', () => {
    const expr = checkValue(
      ['2026-03-01', '=today()'],
      environment,
      typeOf({ type: 'array', items: 'datetime' }),
    );
    assert.deepEqual(evaluate(expr, bindingsOf()), Array(2).fill('2026-03-01T00:00:00.000Z'));
  });

  it('says where in it a mistake lies', () => {
    assert.throws(
      () => checkValue({ a: [1, '=1 + totl'] }, environment),
      ({ details }) => `${details.path} ${details.start}-${details.end}` === 'a,1 5-9',
    );
  });

  it('never prints what came from the environment', () => {
    const expr = checkValue({ headers: ["=env('TOKEN')"] }, environment);
    assert.equal(print(expr), "{ headers: [env('TOKEN')] }");
  });
});
