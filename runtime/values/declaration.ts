import { type Json, type JsonObject, own } from './json.js';

export type DeclarationPath = readonly (string | number)[];

/** A type is declared wrongly. `path` leads from the declaration to the key at fault. */
export class TypeDeclarationError extends Error {
  override readonly name = 'TypeDeclarationError';

  constructor(
    message: string,
    readonly path: DeclarationPath,
    readonly hint?: string,
  ) {
    super(message);
  }
}

/** The options of one type as they were written, with their path in the manifest. */
export class Declaration {
  constructor(
    private readonly options: JsonObject,
    readonly path: DeclarationPath,
  ) {}

  get(key: string): Json | undefined {
    return own(this.options, key) ?? undefined;
  }

  flag(key: string): boolean | undefined {
    const value = this.get(key);
    if (value === undefined || typeof value === 'boolean') return value;
    throw this.error(key, `${key} must be true or false`);
  }

  text(key: string): string | undefined {
    const value = this.get(key);
    if (value === undefined || typeof value === 'string') return value;
    throw this.error(key, `${key} must be text`);
  }

  count(key: string, least = 0): number | undefined {
    const value = this.get(key);
    if (value === undefined) return undefined;
    if (typeof value === 'number' && Number.isSafeInteger(value) && value >= least) return value;
    throw this.error(key, `${key} must be a whole number, ${least} or more`);
  }

  error(key: string, message: string, hint?: string): TypeDeclarationError {
    const path = Object.hasOwn(this.options, key) ? [...this.path, key] : this.path;
    return new TypeDeclarationError(message, path, hint);
  }
}
