import { definitionOf } from './base-types.js';
import type { Json } from './json.js';
import type { Type } from './type.js';
import { Refusal } from './types/base.js';

const NESTING = { convert };

function convert(type: Type, input: unknown): Json | Refusal {
  if (input === null || input === undefined) return null;
  return definitionOf(type).convert(input, type, NESTING);
}

/**
 * Casts a value that is to be compared with one of this type, or gives undefined if it does not
 * fit. No constraint applies but casing, and a decimal keeps any places.
 */
export function castTo(type: Type, input: unknown): Json | undefined {
  const value = convert(type, input);
  return value instanceof Refusal ? undefined : value;
}
