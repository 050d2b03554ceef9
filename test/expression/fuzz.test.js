import assert from 'node:assert/strict';
import { AshlarError } from 'ashlar';
import fc from 'fast-check';
import { checkExpression } from '#runtime/expression/check.js';
import { ExpressionError } from '#runtime/expression/environment.js';
import { evaluate } from '#runtime/expression/evaluate.js';
import { print } from '#runtime/expression/print.js';
import { functionName, operator, untyped } from './untyped-expressions.js';
import { bindingsOf, environment, fromNetwork, inSql, NOW } from './sandbox.js';

const SETTINGS = {
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: Number(process.env.FUZZ_RUNS ?? 1500),
};

const ATOMS = [
  ...environment.record.fieldNames(),
  ...[
    'actor.id',
    'param.a',
    'context.b',
    'result.a',
    'result.b',
    'old.total',
    'outer.total',
    'price',
  ],
  ...[
    '0',
    '2',
    '-1',
    '1.50',
    '9007199254740993',
    'true',
    'null',
    '[]',
    "''",
    "'1'",
    "'open'",
    "'3d'",
    "'2026-03-01'",
  ],
];
const atom = fc.constantFrom(...ATOMS);

const noise = fc
  .array(
    fc.oneof(
      atom,
      operator,
      functionName,
      fc.constantFrom(...'()[].,\'"\\=!'),
      fc.string({ unit: 'binary', maxLength: 2 }),
    ),
  )
  .chain((pieces) => fc.constantFrom(pieces.join(''), pieces.join(' ')));

const anyValue = fc.oneof(
  fc.jsonValue({ maxDepth: 1 }),
  fc.constantFrom(2, 0.5, '1.5', 'open', [1, '2']),
);
const loose = fc.record({ a: anyValue, b: anyValue });
const record = {
  total: '1.50',
  quantity: 2,
  big: '3',
  ratio: 0.5,
  paid: true,
  name: 'a',
  status: 'open',
  due: '2026-03-01',
  at: NOW,
  tags: ['a'],
  meta: { a: [1] },
  address: { city: 'b' },
  lines: [{ price: '1.00' }],
};

function checked(text, env) {
  try {
    return checkExpression(text, env);
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const { start, end } = error.details;
    assert.ok(start >= 0 && start <= end && end <= text.length + 1, `${start}-${end}`);
    assert.doesNotMatch(error.message, /undefined|\[object |\n/);
    return undefined;
  }
}

function outcome(expr, values) {
  try {
    const value = evaluate(
      expr,
      bindingsOf({ record, param: values, context: values, result: values }),
    );
    assert.equal(JSON.stringify(value)?.includes('NaN'), false);
    return value;
  } catch (error) {
    if (!(error instanceof AshlarError)) throw error;
    return error.code;
  }
}

describe('any text as an expression', () => {
  it('is accepted, or refused with a place and a reason', () => {
    const anywhere = fc.constantFrom(environment, inSql, fromNetwork);
    fc.assert(
      fc.property(noise, anywhere, (text, env) => void checked(text, env)),
      SETTINGS,
    );
  });

  it('once accepted, gives a value or a clear error, and the same after it is printed', () => {
    let accepted = 0;
    const property = fc.property(untyped(atom, 4), loose, (text, values) => {
      const expr = checked(text, environment);
      if (expr === undefined || text.includes('uuid')) return;
      accepted += 1;
      const first = outcome(expr, values);
      // A folded condition prints as its operand, whose null it had made false.
      if (expr.type.base !== 'boolean') return;
      const again = checked(print(expr), environment);
      if (again) assert.equal(outcome(again, values) === true, first === true, print(expr));
    });
    fc.assert(property, SETTINGS);
    assert.ok(accepted > SETTINGS.numRuns / 10, `only ${accepted} were accepted`);
  });
});
