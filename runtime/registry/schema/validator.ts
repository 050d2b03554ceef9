import { createRequire } from 'node:module';
import { Ajv, type ErrorObject } from 'ajv';
import { LRUCache } from 'lru-cache';
import { OWN_KEYWORDS, type Schema } from './schema.js';

/** Gives the errors of a value against the definition of that name. */
export type Validator = (definition: string, value: unknown) => readonly ErrorObject[];

// Compiling takes longer than all the rest of a small load, and depends on the schemas alone.
const compiled = new LRUCache<string, Validator>({ max: 8 });

export function validatorFor(definitions: Readonly<Record<string, Schema>>): Validator {
  const text = JSON.stringify({ definitions });
  let validator = compiled.get(text);
  if (!validator) compiled.set(text, (validator = createValidator(text)));
  return validator;
}

/** From text, so that the cache holds on to nothing of an extension's module. */
function createValidator(text: string): Validator {
  const ajv = new Ajv({
    allErrors: true,
    verbose: true,
    ownProperties: true,
    strictTypes: false,
    strictTuples: false,
    keywords: OWN_KEYWORDS,
    meta: false,
    validateSchema: false,
    messages: false,
    inlineRefs: false,
    code: { optimize: false },
  });
  if (text.includes('"format":')) {
    (createRequire(import.meta.url)('ajv-formats') as (target: Ajv) => void)(ajv);
  }
  ajv.addSchema(JSON.parse(text) as object, 'manifests');
  return (definition, value) => {
    const validate = ajv.getSchema(`manifests#/definitions/${definition}`);
    if (!validate) throw new Error(`There is no definition "${definition}".`);
    return validate(value) === true ? [] : (validate.errors ?? []);
  };
}
