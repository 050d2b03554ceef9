import { hintAmong } from '../errors/suggest.js';
import { HTTP_METHODS } from '../model/hooks.js';
import { isBaseType } from '../values/base-types.js';
import { isObject, own } from '../values/json.js';
import type { Extension } from './extension.js';
import { ExtensionError } from './schema/definitions.js';

/**
 * Throws if one value of an extension is wrong. `place` names the value in the message, and `seen`
 * lets an entity nest in itself.
 */
type ShapeCheck = (value: unknown, place: string, seen: Set<unknown>) => void;

const expecting =
  (what: string, test: (value: unknown) => boolean): ShapeCheck =>
  (value, place) => {
    if (!test(value)) throw new ExtensionError(`${place} must be ${what}`);
  };

const isText = (value: unknown) => typeof value === 'string' && value !== '';
const text = expecting('text', isText);
const callable = expecting('a function', (value) => typeof value === 'function');
const object = expecting('an object', isObject);
const list = expecting('a list', Array.isArray);
const texts = expecting('a list of names', (value) => Array.isArray(value) && value.every(isText));
const names = expecting('a name or a list of names', (value) => [value].flat().every(isText));
const type = expecting('a type', (value) => isText(value) || isObject(value));

function eachItem(container: ShapeCheck, rule: ShapeCheck): ShapeCheck {
  return (value, place, seen) => {
    container(value, place, seen);
    for (const [key, inner] of Object.entries(value as object))
      rule(inner, `${place}.${key}`, seen);
  };
}

function objectWith(
  rules: Readonly<Record<string, ShapeCheck>>,
  required: readonly string[] = [],
): ShapeCheck {
  return (value, place, seen) => {
    object(value, place, seen);
    if (seen.has(value)) return;
    const keys = value as Readonly<Record<string, unknown>>;
    const stray = Object.keys(keys).find((key) => !Object.hasOwn(rules, key));
    if (stray !== undefined) {
      throw new ExtensionError(
        `${place} has no key "${stray}"`,
        hintAmong(stray, Object.keys(rules)),
      );
    }
    const inside = new Set(seen).add(value);
    for (const key of Object.keys(rules)) {
      if (keys[key] !== undefined) own(rules, key)?.(keys[key], `${place}.${key}`, inside);
      else if (required.includes(key)) throw new ExtensionError(`${place} needs "${key}"`);
    }
  };
}

const byName = (rule: ShapeCheck) => eachItem(object, rule);
const schemas = byName(object);

const entityKeys = {
  form: expecting('"list" or "map"', (value) => value === 'list' || value === 'map'),
  description: text,
  args: texts,
  schema: object,
  entities: byName((value, place, seen) => {
    if (value !== 'self') entity(value, place, seen);
  }),
};
const entity: ShapeCheck = objectWith(entityKeys, ['form']);

const section: ShapeCheck = objectWith({
  ...entityKeys,
  on: names,
  options: schemas,
  sections: byName((value, place, seen) => section(value, place, seen)),
  shorthands: object,
  examples: list,
});

const customType = objectWith(
  {
    base: expecting('a built-in type', (value) => typeof value === 'string' && isBaseType(value)),
    description: text,
    defaults: object,
    options: schemas,
    cast: callable,
  },
  ['base'],
);

const formula = objectWith({ description: text, parameters: byName(type), expr: text });
const codeFunction = objectWith(
  { description: text, parameters: byName(type), returns: type, run: callable },
  ['returns', 'run'],
);
const ruleKeys = { description: text, schema: object, run: callable };
const hook = { name: text, description: text, on: names, run: callable };

const method = expecting(`one of ${HTTP_METHODS.join(', ')}`, (value) =>
  HTTP_METHODS.some((each) => each === value),
);

const extension = objectWith(
  {
    name: text,
    description: text,
    kinds: byName(objectWith({ description: text, required: texts })),
    sections: byName(section),
    definitions: schemas,
    keys: byName(schemas),
    types: byName(customType),
    functions: byName((value, ...rest) =>
      (isObject(value) && 'expr' in value ? formula : codeFunction)(value, ...rest),
    ),
    changes: byName(objectWith({ ...ruleKeys, sets: texts }, ['run'])),
    validations: byName(objectWith(ruleKeys, ['run'])),
    steps: byName(object),
    dataLayers: byName(object),
    code: byName(callable),
    generators: eachItem(
      list,
      objectWith({ name: text, description: text, run: callable }, ['name', 'run']),
    ),
    transformers: eachItem(
      list,
      objectWith({ ...hook, before: names, after: names }, ['name', 'run']),
    ),
    verifiers: eachItem(list, objectWith(hook, ['name', 'run'])),
    onWrite: objectWith({ resources: callable, run: callable }, ['run']),
    routes: eachItem(
      list,
      objectWith({ method, path: text, run: callable }, ['method', 'path', 'run']),
    ),
    authenticate: callable,
    resolveActor: callable,
    start: callable,
    explain: callable,
  },
  ['name'],
);

/**
 * Checks that a module's export has the shape of an extension. Nothing checks a module's types as
 * it loads, so a misspelt key would otherwise be ignored.
 */
export function checkExtension(exported: unknown): Extension {
  if (!isObject(exported)) {
    const hint = 'write: export default defineExtension({ name: … })';
    throw new ExtensionError('this export is not an extension', hint);
  }
  extension(exported, 'extension', new Set());
  return exported as unknown as Extension;
}
