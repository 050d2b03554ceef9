import { isList, type Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import type { Expr, Literal, Logic } from './tree.js';
import { BOOLEAN, FLOAT, INTEGER, NULL, STRING, UNKNOWN } from './types.js';

export const TRUE: Literal = { kind: 'literal', type: BOOLEAN, value: true };
export const FALSE: Literal = { kind: 'literal', type: BOOLEAN, value: false };

/**
 * Builds a literal. A boolean is always the constant `TRUE` or `FALSE`, so that `===` finds a
 * folded condition.
 */
export function literal(value: Json, type: Type = typeOfValue(value)): Literal {
  if (typeof value === 'boolean' && type.base === 'boolean') return value ? TRUE : FALSE;
  return { kind: 'literal', type, value };
}

export function typeOfValue(value: Json): Type {
  if (value === null) return NULL;
  if (typeof value === 'boolean') return BOOLEAN;
  if (typeof value === 'string') return STRING;
  if (typeof value === 'number') return Number.isSafeInteger(value) ? INTEGER : FLOAT;
  return isList(value) ? { base: 'array', items: UNKNOWN } : UNKNOWN;
}

/** Joins conditions with `and`, and folds away the constant ones. `or` and `not` fold likewise. */
export function and(conditions: readonly Expr[]): Expr {
  return combine('and', conditions, TRUE, FALSE);
}

export function or(conditions: readonly Expr[]): Expr {
  return combine('or', conditions, FALSE, TRUE);
}

export function not(condition: Expr): Expr {
  const operand = folded(condition);
  if (operand === TRUE) return FALSE;
  if (operand === FALSE) return TRUE;
  if (operand.kind === 'not' && isTwoValued(operand.operand)) return operand.operand;
  return { kind: 'not', type: BOOLEAN, operand };
}

const TESTS: ReadonlySet<Expr['kind']> = new Set([
  'request',
  'write',
  'logic',
  'not',
  'compare',
  'is_null',
  'in',
] as const);

/**
 * Whether the expression is always true or false. Any other boolean, such as a field, may be null.
 */
export function isTwoValued(expr: Expr): boolean {
  if (expr.kind === 'call') return expr.definition.test === true;
  return expr.kind === 'quantifier' ? expr.operator !== 'count' : TESTS.has(expr.kind);
}

function folded(condition: Expr): Expr {
  if (condition.kind !== 'literal') return condition;
  return condition.value === true ? TRUE : FALSE;
}

function combine(
  operator: Logic['operator'],
  conditions: readonly Expr[],
  neutral: Literal,
  decisive: Literal,
): Expr {
  const operands = conditions
    .flatMap((each) => (each.kind === 'logic' && each.operator === operator ? each.operands : each))
    .map(folded)
    .filter((operand) => operand !== neutral);
  if (operands.includes(decisive)) return decisive;
  const [first = neutral] = operands;
  // A single nullable operand stays inside the logic node, because that turns its null into false.
  if (operands.length === 0 || (operands.length === 1 && isTwoValued(first))) return first;
  return { kind: 'logic', type: BOOLEAN, operator, operands };
}
