import type { Type } from './type.js';
import { DEFAULT_MAX_LENGTH } from './types/text.js';

/** Whether a value of this type can be sorted by, indexed, and part of an identity. */
export function isSortable(type: Type & { readonly maxLength?: number }): boolean {
  if (type.base === 'string') return (type.maxLength ?? 0) <= DEFAULT_MAX_LENGTH;
  if (type.base === 'binary') return (type.maxLength ?? Infinity) <= DEFAULT_MAX_LENGTH;
  return !['text', 'json', 'array', 'object', 'unknown'].includes(type.base);
}

export function isNumeric({ base }: Type): boolean {
  return base === 'integer' || base === 'bigint' || base === 'float' || base === 'decimal';
}

/** Names a type for a message, such as `integer` or `array of string`. */
export function describeType(type: Type & { readonly name?: string }): string {
  const name = type.name ?? type.base;
  return name === 'array' && type.items ? `array of ${describeType(type.items)}` : name;
}
