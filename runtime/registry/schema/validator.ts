import { createRequire } from 'node:module';
import type * as AjvModule from 'ajv';
import { LRUCache } from 'lru-cache';
import { ASHLAR_KEYWORDS, type Schema } from './schema.js';
import { screenFor, type Screen } from './screen.js';

export type SchemaErrors = readonly AjvModule.ErrorObject[];

const require = createRequire(import.meta.url);

// What ajv compiles depends on the schemas alone, so it serves later loads and other apps.
const compilers = new LRUCache<string, AjvModule.Ajv>({ max: 8 });

/** Holds values to the definitions of one app. */
export class Validator {
  readonly #screen: Screen | undefined;
  #ajv?: AjvModule.Ajv;

  constructor(private readonly definitions: Readonly<Record<string, Schema>>) {
    this.#screen = screenFor(definitions);
  }

  errorsOf(definition: string, value: unknown): SchemaErrors {
    if (this.#screen?.(definition, value)) return [];
    const validate = this.compile(definition);
    return validate(value) === true ? [] : (validate.errors ?? []);
  }

  /** Throws if the definition, or one that it refers to, is no sound schema. */
  checkDefinition(definition: string): void {
    if (!this.#screen) this.compile(definition);
  }

  compile(definition: string): AjvModule.ValidateFunction | AjvModule.AsyncValidateFunction {
    this.#ajv ??= compilerFor(JSON.stringify({ definitions: this.definitions }));
    const validate = this.#ajv.getSchema(`manifests#/definitions/${definition}`);
    if (!validate) throw new Error(`There is no definition "${definition}".`);
    return validate;
  }
}

/** From text, so that the cache holds on to nothing of an extension's module. */
function compilerFor(text: string): AjvModule.Ajv {
  const known = compilers.get(text);
  if (known) return known;
  const { Ajv } = require('ajv') as typeof AjvModule;
  const ajv = new Ajv({
    allErrors: true,
    verbose: true,
    ownProperties: true,
    strictTypes: false,
    strictTuples: false,
    keywords: ASHLAR_KEYWORDS,
    meta: false,
    validateSchema: false,
    messages: false,
    inlineRefs: false,
    code: { optimize: false },
  });
  if (text.includes('"format":')) (require('ajv-formats') as (target: AjvModule.Ajv) => void)(ajv);
  ajv.addSchema(JSON.parse(text) as object, 'manifests');
  compilers.set(text, ajv);
  return ajv;
}
