import { AshlarError } from '../../errors/ashlar-error.js';
import { compareValues } from '../../values/compare.js';
import { isList, type Json } from '../../values/json.js';
import { isNumeric } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import { calculateExactly, finite, type NumberValue, safeInteger } from '../numbers.js';
import { print } from '../print.js';
import type { Arithmetic, ComparisonExpr, Expr } from '../tree.js';
import { ANY_DECIMAL, commonType, isDynamic, isText, STRING, UNKNOWN } from '../types.js';

/** A value that is not null. */
export type NonNullJson = NonNullable<Json>;

const ORDER_TESTS: Record<ComparisonExpr['operator'], (order: number) => boolean> = {
  '==': (order) => order === 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
};

const ON_NUMBERS: Record<Arithmetic['operator'], (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
};

export function equality(left: Type, right: Type): (a: NonNullJson, b: NonNullJson) => boolean {
  const type = commonType(left, right) ?? UNKNOWN;
  if (isText(type) || type.base === 'uuid' || type.base === 'integer') return (a, b) => a === b;
  return (a, b) => compareValues(type, a, b) === 0;
}

export function comparison(expr: ComparisonExpr): (a: NonNullJson, b: NonNullJson) => boolean {
  const { operator, left, right } = expr;
  if (operator === '==') return equality(left.type, right.type);
  const test = ORDER_TESTS[operator];
  const type = commonType(left.type, right.type) ?? UNKNOWN;
  if (!isDynamic(left.type) && !isDynamic(right.type)) {
    return (a, b) => test(compareValues(type, a, b));
  }
  return (a, b) => {
    const [first, second] = [kindOf(left, a), kindOf(right, b)];
    if (first !== second || (first !== 'a number' && first !== 'a string')) {
      throw operandError(`${print(expr)} orders ${first} and ${second}`, [first, second]);
    }
    return test(compareValues(first === 'a number' ? ANY_DECIMAL : STRING, a, b));
  };
}

export function arithmetic(expr: Arithmetic): (a: NonNullJson, b: NonNullJson) => Json {
  const { operator, left, right, type } = expr;
  const [first, second] = [numberReader(left, expr), numberReader(right, expr)];
  if (operator !== '/' && (type.base === 'decimal' || type.base === 'bigint')) {
    return (a, b) => calculateExactly(operator, first(a), second(b), type);
  }
  const calculate = ON_NUMBERS[operator];
  const divides = operator === '/' || operator === '%';
  return (a, b) => {
    const [x, y] = [Number(first(a)), Number(second(b))];
    if (divides && y === 0) return null;
    const isExact = type.base !== 'float' && Number.isSafeInteger(x) && Number.isSafeInteger(y);
    return isExact ? safeInteger(calculate(x, y)) : finite(calculate(x, y));
  };
}

/**
 * Gives a function that reads an operand as a number. It throws if an untyped value turns out to be
 * something else.
 */
function numberReader(operand: Expr, whole: Expr): (value: NonNullJson) => NumberValue {
  if (!isDynamic(operand.type)) return (value) => value as NumberValue;
  return (value) => {
    if (typeof value === 'number') return value;
    const kind = kindOf(operand, value);
    throw operandError(`${print(whole)} needs numbers, but ${print(operand)} is ${kind}`, [kind]);
  };
}

function kindOf(expr: Expr, value: NonNullJson): string {
  if (isNumeric(expr.type)) return 'a number';
  if (typeof value === 'object') return isList(value) ? 'a list' : 'an object';
  return `a ${typeof value}`;
}

function operandError(message: string, kinds: readonly string[]): AshlarError {
  const advice = kinds.includes('a string') ? ': use decimal(x) or integer(x) on the string' : '';
  return new AshlarError({ code: 'invalid', message: message + advice });
}
