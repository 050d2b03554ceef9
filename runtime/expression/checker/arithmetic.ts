import { isNumeric } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import { ExpressionError } from '../environment.js';
import { rootOf } from '../evaluation/convert.js';
import { MAX_SCALE } from '../numbers.js';
import type { Arithmetic, Expr } from '../tree.js';
import {
  ANY_DECIMAL,
  decimalOf,
  FLOAT,
  INTEGER,
  isDateOrDatetime,
  isDynamic,
  isExact,
  isText,
  scaleOf,
  UNKNOWN,
  widerNumber,
} from '../types.js';
import { readsRecord } from '../walk.js';
import { convert, isQuoted, unquoteNumber, widen, wrongType } from './coerce.js';

type Operator = Arithmetic['operator'];

/** Type-checks `a OPERATOR b`, and casts the operands where the result is a float. */
export function checkArithmetic(operator: Operator, a: Expr, b: Expr): Arithmetic {
  const [left, right] = [operand(a, b), operand(b, a)];
  const type = operator === '/' ? FLOAT : resultOf(operator, left.type, right.type);
  if (type.base === 'float' && operator === '%') {
    throw wrongType(
      left.type.base === 'float' ? left : right,
      'an integer or a decimal for %',
      'round it first: round(x, places)',
    );
  }
  const fit = (side: Expr) => (type === FLOAT && isExact(side.type) ? widen(side, FLOAT) : side);
  return { kind: 'arithmetic', type, operator, left: fit(left), right: fit(right) };
}

export function checkNegation(expr: Expr): Expr {
  const negated = operand(expr, expr);
  const type = isDynamic(negated.type) ? UNKNOWN : widerNumber(negated.type, INTEGER);
  return { kind: 'negate', type, operand: negated };
}

function operand(expr: Expr, other: Expr): Expr {
  const { type } = expr;
  if (isNumeric(type)) return expr;
  if (type.base === 'null') return convert(expr, INTEGER);
  if (isQuoted(expr) && isNumeric(other.type)) return unquoteNumber(expr);
  if (isDynamic(type)) return dynamicOperand(expr, other);
  throw wrongType(expr, 'a number', hintFor(type));
}

function dynamicOperand(expr: Expr, other: Expr): Expr {
  const otherType = other.type;
  // A parameter occurs only in filters, which cannot tell a whole result from a decimal one.
  if (rootOf(expr) === 'param')
    return convert(expr, otherType.base === 'float' ? FLOAT : ANY_DECIMAL);
  if (!isNumeric(otherType) || readsRecord(expr) || !readsRecord(other)) return expr;
  return convert(expr, otherType.base === 'decimal' ? ANY_DECIMAL : { base: otherType.base });
}

function hintFor(type: Type): string | undefined {
  if (isText(type))
    return 'join text with concat(a, b); read a number with decimal(x) or integer(x)';
  return isDateOrDatetime(type)
    ? "write x + duration('4h'), seconds_between(a, b), ago('3d') or from_now('2h')"
    : undefined;
}

function resultOf(operator: Operator, left: Type, right: Type): Type {
  if (left.base === 'float' || right.base === 'float') return FLOAT;
  if (isDynamic(left) || isDynamic(right)) {
    const hasDigits = [left, right].some(({ base }) => base === 'decimal' || base === 'bigint');
    return hasDigits ? ANY_DECIMAL : UNKNOWN;
  }
  const wider = widerNumber(left, right);
  if (operator !== '*' || wider.scale === undefined) return wider;
  const scale = (scaleOf(left) ?? 0) + (scaleOf(right) ?? 0);
  if (scale <= MAX_SCALE) return decimalOf(scale);
  throw new ExpressionError(
    `this product has ${scale} decimal places, and ${MAX_SCALE} is the most`,
    {
      hint: 'round a factor first: round(x, places)',
    },
  );
}
