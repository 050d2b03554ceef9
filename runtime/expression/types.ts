import { isNumeric } from '../values/traits.js';
import type { Type } from '../values/type.js';

export const BOOLEAN: Type = { base: 'boolean' };
export const INTEGER: Type = { base: 'integer' };
export const BIGINT: Type = { base: 'bigint' };
export const FLOAT: Type = { base: 'float' };
export const STRING: Type = { base: 'string' };
export const TEXT: Type = { base: 'text' };
export const UUID: Type = { base: 'uuid' };
export const DATE: Type = { base: 'date' };
export const DATETIME: Type = { base: 'datetime' };
export const NULL: Type = { base: 'null' };
export const UNKNOWN: Type = { base: 'unknown' };
/** The type of a decimal whose places are known only from its value. */
export const ANY_DECIMAL: Type = { base: 'decimal' };

export function decimalOf(scale: number | undefined): Type {
  return scale === undefined ? ANY_DECIMAL : { base: 'decimal', scale };
}

export function arrayOf(items: Type): Type {
  return { base: 'array', items };
}

export function itemsOf(list: Type): Type {
  return list.items ?? UNKNOWN;
}

export function isText({ base }: Type): boolean {
  return base === 'string' || base === 'text' || base === 'enum';
}

export function isWhole({ base }: Type): boolean {
  return base === 'integer' || base === 'bigint';
}

export function isExact(type: Type): boolean {
  return isWhole(type) || type.base === 'decimal';
}

export function isAnyDecimal({ base, scale }: Type): boolean {
  return base === 'decimal' && scale === undefined;
}

export function isDateOrDatetime({ base }: Type): boolean {
  return base === 'date' || base === 'datetime';
}

/** Whether the type of a value is known only at run time. */
export function isDynamic({ base }: Type): boolean {
  return base === 'unknown' || base === 'json';
}

export function isScalar(type: Type): boolean {
  return !isDynamic(type) && type.base !== 'array' && type.base !== 'object';
}

/** Gives the decimal places of an exact numeric type. */
export function scaleOf(type: Type): number | undefined {
  return isWhole(type) ? 0 : type.scale;
}

/** Gives the narrowest type that holds the numbers of both types. */
export function widerNumber(a: Type, b: Type): Type {
  if (a.base === 'float' || b.base === 'float') return FLOAT;
  if (isWhole(a) && isWhole(b))
    return a.base === 'integer' && b.base === 'integer' ? INTEGER : BIGINT;
  const [left, right] = [scaleOf(a), scaleOf(b)];
  return decimalOf(left === undefined || right === undefined ? undefined : Math.max(left, right));
}

/** Gives the type that holds the values of both types, if there is one. */
export function commonType(a: Type, b: Type): Type | undefined {
  if (a === b || b.base === 'null') return a;
  if (a.base === 'null') return b;
  if (isNumeric(a) && isNumeric(b)) return widerNumber(a, b);
  if (isText(a) && isText(b)) return a.base === 'text' || b.base === 'text' ? TEXT : STRING;
  if (a.base !== b.base) return isDateOrDatetime(a) && isDateOrDatetime(b) ? DATETIME : undefined;
  if (a.fields && b.fields) return { base: 'object', fields: commonFields(a.fields, b.fields) };
  if (a.base !== 'array') return { base: a.base };
  const [left, right] = [itemsOf(a), itemsOf(b)];
  return arrayOf(sameRepresentation(left, right) ? (commonType(left, right) ?? UNKNOWN) : UNKNOWN);
}

type Fields = ReadonlyMap<string, Type>;

/**
 * Merges the fields of two object types. It goes one level deep, since a record's type may lead
 * back to itself.
 */
function commonFields(a: Fields, b: Fields): Fields {
  const fields = new Map(a);
  for (const [name, type] of b) {
    const other = a.get(name) ?? type;
    const alike =
      other === type || (isScalar(type) && isScalar(other) && sameRepresentation(type, other));
    fields.set(name, (alike ? commonType(type, other) : undefined) ?? UNKNOWN);
  }
  return fields;
}

/** Whether a value of one type is also a value of the other, with no conversion. */
export function sameRepresentation(a: Type, b: Type): boolean {
  if (a.base === 'null' || b.base === 'null' || (isText(a) && isText(b))) return true;
  return a.base === b.base && a.scale === b.scale;
}
