import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BUILT_IN_FUNCTIONS } from '#runtime/expression/functions/built-in.js';
import { PROJECT } from '../support/folders.js';

const SCHEMA = JSON.parse(readFileSync(join(PROJECT, 'schemas/manifest.schema.json'), 'utf8'));
const WORD = /^[\w$-]+$/;

/** Definitions that hold themselves, or stand in many places, are listed once, under their name. */
const SHARED = `type type_name step policy check change validation action action.named attribute
  relationship aggregate calculation field_policy resource_change resource_validation`.split(/\s+/);

function keysIn(schema, path, within) {
  if (typeof schema !== 'object') return [];
  const { $ref, properties = {}, additionalProperties, items, then, else: otherwise } = schema;
  if ($ref) {
    const name = $ref.split('/').at(-1);
    if (SHARED.includes(name)) return [`${path} <${name}>`];
    return within.includes(name) ? [] : keysIn(SCHEMA.definitions[name], path, [...within, name]);
  }
  const branches = [schema.allOf, schema.anyOf, schema.oneOf, then, otherwise].flat();
  const kind = path === '' && schema.if?.properties?.kind?.const;
  const words = (schema.enum ?? [schema.const]).filter((word) => typeof word === 'string');
  return [
    ...words.filter((word) => WORD.test(word)).map((word) => `${path} = ${word}`),
    ...branches.flatMap((branch) => keysIn(branch, kind || path, within)),
    ...Object.entries(properties).flatMap(([key, value]) => {
      const inner = path === '' ? key : `${path}.${key}`;
      return value === false ? [] : [inner, ...keysIn(value, inner, within)];
    }),
    ...keysIn(additionalProperties, `${path}.*`, within),
    ...keysIn(items, path, within),
  ];
}

/** The keys of manifests, limits among them, with the words they take; and expressions' functions. */
export function languageNames() {
  const shared = SHARED.flatMap((name) => keysIn(SCHEMA.definitions[name], `<${name}>`, []));
  return [
    ...[...keysIn(SCHEMA, '', []), ...shared].map((key) => `manifest ${key}`),
    ...[...BUILT_IN_FUNCTIONS.keys()].map((name) => `function ${name}`),
  ];
}
