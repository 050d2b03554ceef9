import { isNumeric } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import { literal, or } from '../build.js';
import { ExpressionError } from '../environment.js';
import { rootOf } from '../evaluation/convert.js';
import { asText } from '../functions/conversions.js';
import type { ComparisonExpr, Expr } from '../tree.js';
import {
  ANY_DECIMAL,
  arrayOf,
  BOOLEAN,
  commonType,
  isDynamic,
  isExact,
  isScalar,
  isText,
  itemsOf,
  NULL,
  UNKNOWN,
} from '../types.js';
import { readsRecord, someNode } from '../walk.js';
import {
  convert,
  describeExpression,
  shouldCast,
  isQuoted,
  unquoteNumber,
  wrongType,
} from './coerce.js';

type Purpose = 'equality' | 'order';

const LARGEST_REPEATED = 32;

export function checkComparison(
  operator: ComparisonExpr['operator'],
  a: Expr,
  b: Expr,
): ComparisonExpr {
  const [left, right] = unifyOperands(a, b, operator === '==' ? 'equality' : 'order');
  return { kind: 'compare', type: BOOLEAN, operator, left, right };
}

/**
 * Casts two operands so that they can be compared. An error does not quote what is compared with a
 * sensitive field, since that may be the field's value.
 */
function unifyOperands(a: Expr, b: Expr, purpose: Purpose): [Expr, Expr] {
  try {
    return castOperands(a, b, purpose);
  } catch (error) {
    const secret = [a, b].find(({ type }) => 'sensitive' in type && type.sensitive === true);
    if (secret === undefined || !(error instanceof ExpressionError)) throw error;
    throw new ExpressionError(`${describeExpression(secret)} cannot be compared with this value`);
  }
}

function castOperands(a: Expr, b: Expr, purpose: Purpose): [Expr, Expr] {
  const unordered = [a, b].find(({ type }) => !isScalar(type) && !isDynamic(type));
  if (purpose === 'order' && unordered) throw wrongType(unordered, 'a value that has an order');
  if (a.type.base === 'null' || b.type.base === 'null') return [a, b];
  const left = adapt(a, b, purpose);
  const right = adapt(b, left, purpose);
  if (isDynamic(left.type) || isDynamic(right.type) || commonType(left.type, right.type)) {
    return [left, right];
  }
  const hint = [a, b].some((side) => rootOf(side) === 'actor' && isText(side.type))
    ? "declare the types of the actor's fields under `actor` in the app manifest"
    : undefined;
  throw new ExpressionError(
    `cannot compare ${describeExpression(a)} with ${describeExpression(b)}`,
    { hint },
  );
}

/** Casts `expr` to the type of `other`, unless it is `other` that should be cast. */
function adapt(expr: Expr, other: Expr, purpose: Purpose): Expr {
  const [type, otherType] = [expr.type, other.type];
  if (isDynamic(otherType)) return expr;
  if (isDynamic(type)) return adaptDynamic(expr, other, purpose);
  if (isText(type) && otherType.base === 'uuid' && !readsRecord(expr))
    return convert(expr, otherType, 'null');
  if (type.base === 'uuid' && isText(otherType) && readsRecord(other)) return asText(expr);
  if (isQuoted(expr) && !isQuoted(other) && isScalar(otherType)) {
    return isExact(otherType) ? unquoteNumber(expr) : convert(expr, otherType);
  }
  if (isText(type) && otherType.casing !== undefined && !readsRecord(expr) && readsRecord(other)) {
    return convert(expr, otherType);
  }
  const widens =
    (type.base === 'date' && otherType.base === 'datetime') ||
    (isExact(type) && otherType.base === 'float');
  return widens ? convert(expr, otherType) : expr;
}

function adaptDynamic(expr: Expr, other: Expr, purpose: Purpose): Expr {
  const otherType = other.type;
  if (!isScalar(otherType)) return expr;
  const target = isExact(otherType) ? ANY_DECIMAL : otherType;
  if (shouldCast(expr, [other]))
    return convert(expr, target, otherType.base === 'uuid' ? 'null' : 'refuse');
  if (purpose === 'equality') return convert(expr, target, 'null');
  // Ordering a string and a number must fail, rather than guess which of them was meant.
  return isNumeric(otherType) || isText(otherType) ? expr : convert(expr, target);
}

/** Checks `item in [a, b]`, where the list is written out. */
export function checkInItems(item: Expr, items: readonly Expr[]): Expr {
  const comparisons = items.map((each) => checkComparison('==', item, each));
  if (comparisons.every(({ left, right }) => left === item && !readsRecord(right))) {
    const values = comparisons.map(({ right }) => right);
    const type = values.reduce<Type>((all, each) => commonType(all, each.type) ?? UNKNOWN, NULL);
    const list: Expr = { kind: 'list', type: arrayOf(type), items: values };
    if (type !== UNKNOWN || !readsRecord(item)) return { kind: 'in', type: BOOLEAN, item, list };
  }
  if (items.length > 1 && !isRepeatable(item)) {
    throw new ExpressionError('this is too involved to be looked for in such a list', {
      at: item,
      hint: 'compare it with each item, and join the comparisons with "or"',
    });
  }
  return or(comparisons);
}

/**
 * Whether the item is small enough to repeat in each comparison. A large one would multiply the
 * size of the statement.
 */
function isRepeatable(item: Expr): boolean {
  let size = 0;
  return !someNode(item, ({ kind }) => kind === 'in' || ++size > LARGEST_REPEATED);
}

/** Checks `item in list`, where only the type of the list is known. */
export function checkInList(value: Expr, given: Expr, maxItems: number | undefined): Expr {
  const { type } = given;
  if (type.base !== 'array' && type.base !== 'null' && !isDynamic(type)) {
    const hint = isText(type) ? 'to look inside text, use contains(text, part)' : undefined;
    throw wrongType(given, 'a list', hint ?? 'a list is written [a, b]');
  }
  const element: Expr = { kind: 'member', type: itemsOf(type), object: given, key: literal(0) };
  const [item, otherType] = unifyOperands(value, element, 'equality');
  if (otherType === element && !isDynamic(type))
    return { kind: 'in', type: BOOLEAN, item, list: given };
  const onMisfit = otherType.kind === 'convert' ? otherType.onInvalid : 'refuse';
  const list: Expr = {
    kind: 'convert',
    type: arrayOf(otherType.type),
    operand: given,
    onInvalid: onMisfit,
    maxItems,
  };
  return { kind: 'in', type: BOOLEAN, item, list };
}
