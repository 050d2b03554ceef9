import { ExpressionError } from '../../expression/environment.js';
import type { Path } from '../../model/manifest.js';
import { TypeDeclarationError } from '../../values/declare.js';
import { isList, isObject, own, type Json } from '../../values/json.js';

/** A mistake in a reactor. Its path starts at the top of the manifest. */
export class StepMistake extends Error {
  constructor(
    readonly path: Path,
    message: string,
    readonly hint?: string,
    /** The part of an expression's text that is at fault. */
    readonly span?: { readonly start: number; readonly end: number },
  ) {
    super(message);
  }
}

/** Runs `check`, and turns an error in an expression or a type into a mistake at `path`. */
export function locating<T>(path: Path, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (error instanceof TypeDeclarationError) {
      throw new StepMistake([...path, ...error.path], error.message, error.hint);
    }
    if (!(error instanceof ExpressionError)) throw error;
    const { start, end = start, hint, path: inner = [] } = error.details;
    const span = start === undefined || end === undefined ? undefined : { start, end };
    throw new StepMistake([...path, ...inner], error.message, hint, span);
  }
}

export function valueAt(value: Json | undefined, path: Path): Json | undefined {
  return path.reduce<Json | undefined>((found, key) => {
    if (isList(found)) return found[Number(key)];
    return isObject(found) ? own(found, String(key)) : undefined;
  }, value);
}
