import { isNumeric } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import { describeWanted } from '../evaluation/convert.js';
import type { Expr } from '../tree.js';
import { isDynamic, isScalar, isText, itemsOf } from '../types.js';
import { convert, isQuoted, unquoteNumber, wrongType } from './coerce.js';

/**
 * Refuses an expression that could never give a value of the expected type. Decimal places and
 * constraints are checked later, when the value is cast.
 */
export function expectType(expr: Expr, expected: Type): Expr {
  if (isQuoted(expr) && isScalar(expected) && expected.base !== 'null') {
    return expected.base === 'decimal' ? unquoteNumber(expr) : convert(expr, expected);
  }
  if (expr.type.base === 'date' && expected.base === 'datetime') return convert(expr, expected);
  if (expr.kind === 'list' && expected.items !== undefined) {
    const items = expr.items.map((item) => expectType(item, itemsOf(expected)));
    return items.every((item, index) => item === expr.items[index])
      ? expr
      : { ...expr, type: expected, items };
  }
  if (mayFit(expr.type, expected)) return expr;
  throw wrongType(expr, describeWanted(expected), hintFor(expr.type, expected));
}

function mayFit(given: Type, expected: Type): boolean {
  if (given.base === 'null' || isDynamic(given) || isDynamic(expected)) return true;
  if (isNumeric(given) || isNumeric(expected)) return isNumeric(given) && isNumeric(expected);
  if (isText(given) || isText(expected)) return isWrittenAsText(given) && isWrittenAsText(expected);
  if (given.base !== expected.base) return false;
  return given.base !== 'array' || mayFit(itemsOf(given), itemsOf(expected));
}

function isWrittenAsText(type: Type): boolean {
  return isScalar(type) && type.base !== 'boolean';
}

function hintFor(given: Type, expected: Type): string | undefined {
  if (isText(expected) && isScalar(given)) return 'string(x) gives it as text';
  return isText(given) && isNumeric(expected) ? 'use decimal(x) or integer(x)' : undefined;
}
