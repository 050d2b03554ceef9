import { hintAmong } from '../../errors/suggest.js';
import { describeType, isNumeric } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import { ExpressionError } from '../environment.js';
import { convertValue, describeWanted, isCallersValue } from '../evaluation/convert.js';
import { print } from '../print.js';
import { numberLiteral } from '../syntax/tokens.js';
import type { Conversion, Expr, Literal } from '../tree.js';
import {
  ANY_DECIMAL,
  BOOLEAN,
  commonType,
  isDynamic,
  isScalar,
  isText,
  NULL,
  sameRepresentation,
  STRING,
  UNKNOWN,
} from '../types.js';
import { readsRecord } from '../walk.js';

/** Prints an expression, cut short enough for a message. */
export function excerptOf(expr: Expr): string {
  const text = print(expr);
  return text.length > 60 ? `${text.slice(0, 60)}…` : text;
}

export function describeExpression(expr: Expr): string {
  return `${excerptOf(expr)} (${describeType(expr.type)})`;
}

export function wrongType(expr: Expr, wanted: string, hint?: string): ExpressionError {
  return new ExpressionError(`expected ${wanted}, but found ${describeExpression(expr)}`, {
    at: expr,
    hint,
  });
}

/**
 * Whether it is a string literal. Such a literal takes the type of what it is compared or combined
 * with.
 */
export function isQuoted(expr: Expr): expr is Literal & { readonly value: string } {
  return expr.kind === 'literal' && expr.type === STRING && typeof expr.value === 'string';
}

/**
 * Casts an expression to a type. A literal is cast at once, so that a wrong one is found at load.
 */
export function convert(
  expr: Expr,
  type: Type,
  onMisfit: Conversion['onInvalid'] = 'refuse',
): Expr {
  if (expr.kind === 'literal') {
    const value = convertValue(expr.value, expr.type, type);
    if (value !== undefined) return { ...expr, type, value };
    if (onMisfit === 'refuse') throw invalidLiteral(expr, type);
  }
  return { kind: 'convert', type, operand: expr, onInvalid: onMisfit };
}

function invalidLiteral(expr: Literal, type: Type): ExpressionError {
  const canSuggest = isQuoted(expr) && expr.env === undefined;
  const hint = canSuggest && type.values ? hintAmong(expr.value, type.values) : EXAMPLES[type.base];
  return new ExpressionError(`${excerptOf(expr)} is not ${describeWanted(type)}`, {
    at: expr,
    hint,
  });
}

const EXAMPLES: Partial<Record<Type['base'], string>> = {
  date: "write it like '2026-03-01'",
  binary: "write its bytes in base64, like 'AQID'",
  time: "write it like '14:30:00'",
  datetime: "write it like '2026-03-01T14:30:00Z', or '2026-03-01' for midnight UTC",
};

/**
 * Turns a quoted number into a numeric literal, with the decimal places that it was written with.
 */
export function unquoteNumber(expr: Literal & { readonly value: string }): Expr {
  const number = numberLiteral(expr.value);
  if (number === undefined) throw invalidLiteral(expr, ANY_DECIMAL);
  return { ...expr, ...number };
}

/**
 * Requires an expression of an accepted type. Nulls, string literals and untyped values are cast to
 * `type`.
 */
export function coerce(expr: Expr, type: Type, accepts: (given: Type) => boolean): Expr {
  if (accepts(expr.type)) return expr;
  if (isDynamic(expr.type) || expr.type.base === 'null' || isQuoted(expr))
    return convert(expr, type);
  throw wrongType(expr, describeWanted(type));
}

export function asCondition(expr: Expr): Expr {
  if (expr.type.base === 'boolean') return expr;
  const isFromEnv = expr.kind === 'literal' && expr.env !== undefined;
  if (isDynamic(expr.type) || expr.type.base === 'null' || isFromEnv) return convert(expr, BOOLEAN);
  throw wrongType(
    expr,
    'a condition',
    `compare it with something, as in ${excerptOf(expr)} != null`,
  );
}

/**
 * Whether a value with no static type is cast to the type of the other operands, instead of being
 * used as it is.
 */
export function shouldCast(dynamic: Expr, others: readonly Expr[]): boolean {
  return isCallersValue(dynamic) || (!readsRecord(dynamic) && others.some(readsRecord));
}

export interface Unified {
  readonly type: Type;
  readonly args: readonly Expr[];
}

/**
 * Casts alternatives, such as the branches of `if()`, to one type. Gives undefined if they have no
 * common type.
 */
export function unify(exprs: readonly Expr[]): Unified | undefined {
  const typed = exprs.filter((expr) => !isQuoted(expr) && !isDynamic(expr.type));
  let type = typed.reduce<Type | undefined>((all, each) => all && commonType(all, each.type), NULL);
  if (type === undefined) return undefined;
  if (exprs.some(isQuoted) && (type.base === 'null' || isText(type))) {
    type = commonType(type, STRING) ?? STRING;
  }
  const dynamic = exprs.filter((expr) => isDynamic(expr.type));
  const staysDynamic = dynamic.some((expr) => !shouldCast(expr, typed));
  const isDigits = type.base === 'decimal' || type.base === 'bigint';
  if (
    dynamic.length > 0 &&
    (type.base === 'null' || !isScalar(type) || (staysDynamic && !isDigits))
  ) {
    return { type: UNKNOWN, args: exprs };
  }
  const target = staysDynamic ? ANY_DECIMAL : type;
  if (exprs.some(isQuoted) && !isText(target) && !canBeQuoted(target)) return undefined;
  return { type: target, args: exprs.map((expr) => widen(expr, target)) };
}

function canBeQuoted(type: Type): boolean {
  return isScalar(type) && type.base !== 'boolean' && !isNumeric(type);
}

export function widen(expr: Expr, type: Type): Expr {
  // A null is cast too, since a database must know the type of each parameter.
  return sameRepresentation(expr.type, type) && expr.type.base !== 'null'
    ? expr
    : convert(expr, type);
}
