import type { ErrorDetail } from '../errors/ashlar-error.js';
import { definitionOf } from './base-types.js';
import type { Json } from './json.js';
import type { Type, CastProblem } from './type.js';
import { CastFailure } from './types/base.js';

const NESTING = { convert };

function convert(type: Type, input: unknown): Json | CastFailure {
  if (input === null || input === undefined) return null;
  return definitionOf(type).convert(input, type, NESTING);
}

/**
 * Casts a value that is to be compared with one of this type, or gives undefined if it does not
 * fit. No constraint applies but casing, and a decimal keeps any places.
 */
export function castTo(type: Type, input: unknown): Json | undefined {
  const value = convert(type, input);
  return value instanceof CastFailure ? undefined : value;
}

/**
 * Turns the cast problems of one field into error details. A problem inside an array or object gets
 * a `path`.
 */
export function toErrorDetails(field: string, problems: readonly CastProblem[]): ErrorDetail[] {
  return problems.map(({ code, message, path, hint }) => {
    const place = [field, ...path].join('/');
    return {
      code,
      message: `${place} ${message}`,
      field,
      ...(path.length > 0 && { path: place }),
      ...(hint !== undefined && { hint }),
    };
  });
}
