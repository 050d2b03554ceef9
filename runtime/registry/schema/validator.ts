import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type * as AjvModule from 'ajv';
import { LRUCache } from 'lru-cache';
import { ASHLAR_KEYWORDS, type Schema } from './schema.js';

export type SchemaErrors = readonly AjvModule.ErrorObject[];

/** Validators that only say whether a value is valid, by `HASH DEFINITION`. */
type Precompiled = Partial<Record<string, (value: unknown) => boolean>>;

/** The file to which the build writes ajv's code for the built-in schemas. */
export const PRECOMPILED_FILE = fileURLToPath(new URL('precompiled.cjs', import.meta.url));

const require = createRequire(import.meta.url);
const precompiled = (existsSync(PRECOMPILED_FILE) ? require(PRECOMPILED_FILE) : {}) as Precompiled;

// What ajv compiles depends on the schemas alone, so it serves later loads and other apps.
const compilers = new LRUCache<string, AjvModule.Ajv>({ max: 8 });

/**
 * Validates values against the definitions of one app, with ajv. Loading ajv and compiling takes
 * longer than the rest of a small load. So an app whose schemas are the built-in ones uses the code
 * that the build compiled, and compiles only to explain a value that is invalid.
 */
export class Validator {
  /** The definitions as text, so that the cache holds on to nothing of an extension's module. */
  readonly #text: string;
  readonly #hash: string;

  constructor(definitions: Readonly<Record<string, Schema>>) {
    this.#text = JSON.stringify({ definitions });
    this.#hash = createHash('sha256').update(this.#text).digest('hex');
  }

  errorsOf(definition: string, value: unknown): SchemaErrors {
    if (precompiled[`${this.#hash} ${definition}`]?.(value)) return [];
    const validate = this.#compile(definition);
    return validate(value) === true ? [] : (validate.errors ?? []);
  }

  /** Throws if the definition, or one that it refers to, is not a valid schema. */
  checkDefinition(definition: string): void {
    if (!precompiled[`${this.#hash} ${definition}`]) this.#compile(definition);
  }

  /** Returns the text of `PRECOMPILED_FILE` for these definitions. */
  precompile(definitions: readonly string[]): string {
    const standalone = require('ajv/dist/standalone') as (
      ajv: AjvModule.Ajv,
      exports: Record<string, string>,
    ) => string;
    const ajv = createAjv(this.#text, { code: { source: true } });
    const names = definitions.map((name, index) => [name, `validate${index}`] as const);
    const ids = Object.fromEntries(names.map(([name, exported]) => [exported, idOf(name)]));
    const table = names.map(([name, exported]) => `"${this.#hash} ${name}": exports.${exported}`);
    return `${standalone(ajv, ids)}\nmodule.exports = { ${table.join(', ')} };\n`;
  }

  #compile(definition: string): AjvModule.ValidateFunction | AjvModule.AsyncValidateFunction {
    const ajv =
      compilers.get(this.#hash) ??
      createAjv(this.#text, { allErrors: true, verbose: true, code: { optimize: false } });
    compilers.set(this.#hash, ajv);
    const validate = ajv.getSchema(idOf(definition));
    if (!validate) throw new Error(`There is no definition "${definition}".`);
    return validate;
  }
}

function idOf(definition: string): string {
  return `manifests#/definitions/${definition}`;
}

function createAjv(text: string, options: AjvModule.Options): AjvModule.Ajv {
  const { Ajv } = require('ajv') as typeof AjvModule;
  const ajv = new Ajv({
    ownProperties: true,
    strictTypes: false,
    strictTuples: false,
    keywords: ASHLAR_KEYWORDS,
    meta: false,
    validateSchema: false,
    messages: false,
    inlineRefs: false,
    ...options,
  });
  if (text.includes('"format":')) (require('ajv-formats') as (target: AjvModule.Ajv) => void)(ajv);
  return ajv.addSchema(JSON.parse(text) as object, 'manifests');
}
