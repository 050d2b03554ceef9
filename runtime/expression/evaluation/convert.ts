import { AshlarError } from '../../errors/ashlar-error.js';
import { castTo } from '../../values/cast.js';
import { isList, type Json } from '../../values/json.js';
import { describeType, isNumeric } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import { convertNumber, type NumberValue, placesOf } from '../numbers.js';
import { print } from '../print.js';
import type { Conversion, Expr } from '../tree.js';
import { itemsOf } from '../types.js';

/**
 * The longest number, in characters. It fits any float written out in full, and is still quick to
 * compute with.
 */
const LONGEST_NUMBER = 400;

/** Converts a value from one type to another. Gives undefined if it does not fit. */
export function convertValue(value: Json, from: Type, to: Type): Json | undefined {
  if (value === null) return null;
  if (isNumeric(from) && isNumeric(to)) return convertNumber(value as NumberValue, to);
  return to.base === 'decimal' ? toDecimal(value, to) : castTo(to, value);
}

function toDecimal(value: Json, type: Type): Json | undefined {
  // Beyond the safe integers, a number may have been rounded on its way here.
  const isSure = typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  const digits = castTo(type, isSure ? String(value) : value);
  if (typeof digits !== 'string' || digits.length > LONGEST_NUMBER) return undefined;
  return placesOf(digits) > (type.scale ?? Infinity) ? undefined : digits;
}

function jsonKindOf({ base }: Type): string {
  if (base === 'float') return 'number';
  return base === 'boolean' ? base : 'string';
}

export function converter(conversion: Conversion): (value: Json) => Json {
  const { operand, type, onInvalid, maxItems = Infinity } = conversion;
  const one = (from: Type, to: Type) => (value: Json) => {
    if (conversion.sameJsonType) return typeof value === jsonKindOf(to) ? value : null;
    const converted = convertValue(value, from, to);
    if (converted === undefined && onInvalid === 'refuse') throw conversionError(conversion);
    return converted ?? null;
  };
  if (type.base !== 'array') return one(operand.type, type);

  const item = one(itemsOf(operand.type), itemsOf(type));
  return (value) => {
    if (value === null) return null;
    if (!isList(value)) throw conversionError(conversion);
    if (value.length > maxItems) throw tooMany(operand, maxItems);
    return value.map((each) => item(each ?? null));
  };
}

/** The name of the variable that a value is, or is a part of. */
export function rootOf(expr: Expr): string | undefined {
  if (expr.kind === 'member') return rootOf(expr.object);
  return expr.kind === 'variable' ? expr.root : undefined;
}

/** Whether the value comes from the caller, as a filter's parameter or the request's context. */
export function isCallersValue(expr: Expr): boolean {
  const root = rootOf(expr);
  return root === 'param' || root === 'context';
}

/**
 * Describes a type in the words that follow "must be", such as `an integer` or `one of: open,
 * closed`.
 */
export function describeWanted(type: Type): string {
  if (type.values !== undefined) return `one of: ${type.values.join(', ')}`;
  if (type.base === 'binary') return 'bytes in base64';
  if (type.base === 'array') {
    const items = itemsOf(type);
    return items.base === 'unknown' ? 'a list' : `a list, each item ${describeWanted(items)}`;
  }
  if (type.base === 'float' || type.base === 'decimal') {
    return type.scale === undefined ? 'a number' : `a number with at most ${type.scale} places`;
  }
  const name = describeType({ base: type.base });
  return `${/^[aeio]/.test(name) ? 'an' : 'a'} ${name}`;
}

/**
 * Builds the error of a failed cast. It names the value and never quotes it, as it may be
 * sensitive.
 */
function conversionError({ operand, type }: Conversion): AshlarError {
  return new AshlarError({
    code: isCallersValue(operand) ? 'invalid_query' : 'invalid',
    message: `${print(operand)} must be ${describeWanted(type)}`,
    ...sourceOf(operand),
  });
}

function tooMany(list: Expr, limit: number): AshlarError {
  return new AshlarError({
    code: 'limit_exceeded',
    message: `${print(list)} lists more values than the limit filter_values allows (${limit})`,
    ...sourceOf(list),
  });
}

/** Names the param at fault, so that an interface can point at what its caller sent. */
function sourceOf(expr: Expr): { readonly parameter?: string; readonly field?: string } {
  if (rootOf(expr) !== 'param') return {};
  return { parameter: 'params', field: expr.kind === 'variable' ? expr.path[0] : undefined };
}
