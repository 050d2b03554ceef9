import { definitionOf } from './base-types.js';
import type { Json } from './json.js';
import type { Type } from './type.js';

const NESTING = { compare: compareValues };

/**
 * Compares two values in the ascending order of every database: text by code point, numbers by
 * value, and null last.
 */
export function compareValues(type: Type, a: Json, b: Json): number {
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? 1 : -1;
  return definitionOf(type).compare(a, b, type, NESTING);
}

/** Whether two values are equal. Two nulls are. */
export function sameValue(type: Type, a: Json, b: Json): boolean {
  return compareValues(type, a, b) === 0;
}
