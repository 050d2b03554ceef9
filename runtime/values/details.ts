import type { ErrorDetail } from '../errors/ashlar-error.js';
import type { CastProblem } from './type.js';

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
