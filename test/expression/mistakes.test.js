import assert from 'node:assert/strict';
import { checkCondition, checkExpression } from '#runtime/expression/check.js';
import { ExpressionError } from '#runtime/expression/environment.js';
import { environment, fromNetwork, inSql, typeOf } from './sandbox.js';

function mistakeOf(check) {
  try {
    check();
  } catch (error) {
    if (error instanceof ExpressionError) return error;
    throw error;
  }
  return assert.fail('it was accepted');
}

/** Each case is an expression with the part to be underlined in «», and words of message and hint. */
function refuses(title, cases, check = (text) => checkExpression(text, environment)) {
  describe(title, () => {
    for (const [marked, message, hint] of cases) {
      it(marked, () => {
        const text = marked.replace(/[«»]/g, '');
        const error = mistakeOf(() => check(text));
        const { start, end } = error.details;
        assert.ok(error.message.includes(message), error.message);
        assert.equal(
          `${text.slice(0, start)}«${text.slice(start, end)}»${text.slice(end)}`,
          marked,
        );
        if (hint) assert.ok(error.details.hint?.includes(hint), error.details.hint);
        assert.doesNotMatch(`${error.message} ${error.details.hint}`, /hunter2/);
      });
    }
  });
}

describe('a mistake in an expression', () => {
  refuses('in its syntax', [
    ['«»', 'is empty'],
    ['total «=» 1', 'write == to compare'],
    ['total «===» 1', 'write =='],
    ['total «<>» 1', 'write !='],
    ['paid «&&» paid', 'write "and"'],
    ['paid «||» paid', 'write "or"'],
    ['«!»paid', 'write "not"'],
    ['paid «?» 1 : 2', 'if(test, a, b)'],
    ['paid «AND» paid', 'expected an operator', 'write "and"'],
    ['name «is» null', 'expected an operator', 'x == null'],
    ['name not «like» 1', '"in" after "not"', 'contains()'],
    ['name == «“»a”', 'unexpected character', 'text goes between'],
    ['concat«(»name', 'is not closed', 'quote the whole expression'],
    ["status in «[»'open'", 'is not closed', 'quote the whole expression'],
    ["concat(name, «'»", 'no closing quote', 'quote the whole expression'],
    ['name«)»', 'but found ")"', 'quote the whole expression'],
    ['quantity in (1«,» 2)', 'expected ")"', 'a list is written [a, b]'],
    ['1 < quantity «<» 3', 'cannot be chained', 'a < b and b < c'],
    ['total >«»', 'expected a value, but found the end'],
    ['customer.«1»', 'a name after "."'],
    ['name.lower«(»)', 'no methods', 'lower(name)'],
    ['ago(«3d»)', 'is not a number', "'3d'"],
    [`«0.${'1'.repeat(31)}»`, '30 after the point'],
    ["'«\\d»'", 'a backslash cannot stand before "d"', 'write \\\\'],
    ["«'\\u0000'»", 'NUL'],
    ["«'\\ud800'»", 'half a surrogate pair'],
  ]);

  refuses('in a name', [
    ['=«totl» < 100', 'invoice has no field "totl"', 'did you mean "total"?'],
    ['status == «pending»', 'no field', "put it in quotes: 'pending'"],
    ['«__proto__»', 'no field'],
    ['«from_now»', 'no field', 'call it'],
    ['customer.«nme»', 'customer has no field', '"name"'],
    ['actor.«levle»', 'actor has no field', '"level"'],
    ['tags.«length»', 'tags has no field', 'length(tags)'],
    ['total[«0»]', 'has no items'],
    ['meta[«1.5»]', 'as a key'],
    ['actor[«name»]', 'must be named'],
    ['lines[«0»]', 'must be named', 'exists(lines'],
    ['«secret»', 'cannot be filtered by'],
    ['«customer» == 1', 'is a relationship', 'customer.id'],
    ['«lines» == null', 'is a relationship', 'exists(lines'],
    ['«old»', 'a record, not a value'],
    ['lines.«price» > 1', 'leads to many records', 'exists(lines'],
    ['exists(lines, «total» > 1)', 'line has no field', 'outer.total'],
    ['«outer».total', 'only inside exists()'],
    ['«arg».x', 'only where an action has arguments'],
    ['«lowr»(name)', 'no function', '"lower"'],
    ['«toString»()', 'no function'],
    ["action(«'clse'»)", 'no action "clse"', '"close"'],
    ['has_role(«admin»)', 'a name in quotes', "'admin'"],
    ["«signal('go')»", 'cannot be used here'],
    ['changing(«lines»)', 'lines is neither'],
    ['changing(«1»)', 'the name of an attribute'],
    ['count(«tags»)', 'expected a relationship', 'length(list)'],
    ["«env('UNSET')»", 'UNSET is not set', 'give a default'],
    ["env('UNSET', «name»)", 'a literal as the default'],
  ]);

  refuses('in a type', [
    ['«total == name»', 'cannot compare total (decimal) with name (string)'],
    ['«quantity == actor.id»', 'cannot compare', 'app manifest'],
    ["status == «'opn'»", 'is not one of: open, closed', '"open"'],
    ["status in ['open', «'shut'»]", 'is not one of'],
    ["status == «env('TOKEN')»", "env('TOKEN') is not one of"],
    ["«env('TOKEN', 1)»", "env('TOKEN') is not a number"],
    ["due > «'2026-02-30'»", 'is not a date', "'2026-03-01'"],
    ["total > «'much'»", 'is not a number'],
    ["«pin == 'hunter2'»", 'pin (integer) cannot be compared with this value'],
    ['«tags» < tags', 'a value that has an order'],
    ["'a' in «name»", 'expected a list', 'contains('],
    ['(«quantity in [1, 2]») in [paid, paid]', 'too involved', '"or"'],
    ['paid and «total»', 'expected a condition'],
    ["«name» + 'a'", 'expected a number', 'concat('],
    ['«at» - 1', 'expected a number', 'ago('],
    ['«ratio» % 2', 'an integer or a decimal', 'round'],
    ['«fine * fine»', '32 decimal places', 'round'],
    ['lower(«quantity»)', 'expected text', 'string(x)'],
    ['«lower(name, name)»', 'lower(text) takes 1 argument, but has 2'],
    ['«now(1)»', 'takes no arguments'],
    ['«all(lines)»', 'takes 2 arguments'],
    ['«concat()»', 'at least 1 argument,'],
    ['round(total, «quantity»)', 'the places written out'],
    ['«if(paid, 1, name)»', 'values of one type'],
    ['«coalesce(null)»', 'always null'],
    ["ago(«'3 days'»)", 'not a duration', "'3d'"],
    ["ago(«'999999d'»)", 'not a duration', 'up to'],
    ['year(«name»)', 'expected a datetime'],
    ["matches(name, «'(?=a)'»)", 'no look-around'],
    ['matches(name, «name»)', 'a pattern in quotes'],
    ['sum(«tags»)', 'a list of numbers'],
    ["pluck(«tags», 'a')", 'a list of objects'],
    ["pluck([address], «'cty'»)", 'have no field', '"city"'],
    ['length(«total»)', 'text or a list'],
    ['integer(«paid»)', 'a number or text'],
    ["exists(lines, «slugify(outer.name)» == 'a')", 'only in memory'],
  ]);

  refuses('where a condition is wanted', [['«total»', 'expected a condition']], (text) =>
    checkCondition(text, environment),
  );

  refuses(
    'where an integer is wanted',
    [
      ['«name»', 'expected an integer', 'integer(x)'],
      ["«'a'»", 'is not an integer'],
    ],
    (text) => checkExpression(text, environment, typeOf('integer')),
  );

  refuses(
    'where it runs in SQL',
    [
      ["paid and «matches(name, 'a')»", 'only in memory'],
      ["«tags[0]» == 'new'", 'only in memory'],
      ['«length(tags)» > 1', 'only in memory'],
      ['id == «uuid()»', 'only in memory'],
      ['«decimal(name)»', 'only in memory', 'round(x, places)'],
      ['«old».total', 'only in a write'],
      ['«changing(total)»', 'only in a write'],
    ],
    (text) => checkExpression(text, inSql),
  );

  refuses(
    'in a filter from the network',
    [
      ['«total * 2» > 1', 'cannot do arithmetic'],
      ['«-total» > 1', 'cannot do arithmetic'],
      ...[
        'integer',
        'decimal',
        'string',
        'round',
        'if',
        'concat',
        'replace',
        'matches',
        'has_role',
        'env',
      ].map((name) => [`«${name}»(name)`, 'cannot be used in a filter', 'icontains']),
    ],
    (text) => checkCondition(text, fromNetwork),
  );
});

describe('the size of an expression', () => {
  const nested = (depth) => `${'('.repeat(depth)}paid${')'.repeat(depth)}`;
  const listed = (count) => `quantity in [${Array.from({ length: count }, (_, index) => -index)}]`;
  const padded = (length) => 'paid'.padEnd(length);

  for (const [limit, filter, most] of [
    ['filter_depth', nested, 32],
    ['filter_values', listed, 1000],
    ['filter_length', padded, 8000],
  ]) {
    it(`may reach ${limit} from the network, and not pass it`, () => {
      checkCondition(filter(most), fromNetwork);
      const error = mistakeOf(() => checkCondition(filter(most + 1), fromNetwork));
      assert.equal(error.details.limit, limit);
      assert.match(error.message, new RegExp(`${limit}.*${most}`));
      checkCondition(filter(most + 1), inSql);
    });
  }

  it('never overflows the stack', () => {
    for (const [before, after] of [
      ['(', ')'],
      ['[', ']'],
      ['abs(', ')'],
      ['not ', ''],
      ['not (', ')'],
      ['- ', ''],
      ['', ' + 1'],
      ['', '.a'],
      ['', '[0]'],
    ]) {
      const text = `${before.repeat(50_000)}result${after.repeat(50_000)}`;
      assert.match(
        mistakeOf(() => checkExpression(text, environment)).message,
        /128 operations deep/,
      );
    }
  });

  it('has no bound on a flat chain of conditions', () => {
    const expr = checkCondition(Array(20_000).fill('paid').join(' or '), inSql);
    assert.equal(expr.operands.length, 20_000);
  });
});
