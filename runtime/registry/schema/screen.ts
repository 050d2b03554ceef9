import { isDeepStrictEqual } from 'node:util';
import { isList, isObject, own } from '../../values/json.js';
import { ASHLAR_KEYWORDS, type Schema } from './schema.js';

type Test = (value: unknown) => boolean;
type Inner = (schema: unknown) => Test;
type Keyword = (given: unknown, inner: Inner, schema: Schema) => Test;

/** Whether a value fits the definition of that name. */
export type Screen = (definition: string, value: unknown) => boolean;

/** A keyword that is not in the table, or is not given what it takes. */
class NotPlain extends Error {}

/**
 * Loading ajv and compiling the schemas takes longer than all the rest of a small load. So the
 * everyday keywords are tested here, and ajv is left to say what is wrong with a value that fails.
 * Gives undefined if any schema has something else, which only ajv can judge.
 */
export function screenFor(definitions: Readonly<Record<string, Schema>>): Screen | undefined {
  const tests = new Map<string, Test>();
  const screen: Screen = (name, value) => tests.get(name)?.(value) ?? false;
  const reference: Keyword = (given) => {
    const name = /^#\/definitions\/([\w.]+)$/.exec(taking(given, isText))?.[1] ?? '';
    if (!Object.hasOwn(definitions, name)) throw new NotPlain();
    return (value) => screen(name, value);
  };
  const testOf: Inner = (given) => {
    if (typeof given === 'boolean') return () => given;
    const schema: Schema = taking(given, isObject);
    const parts: Test[] = [];
    for (const name of Object.keys(schema)) {
      if (schema[name] === undefined || ANNOTATIONS.has(name)) continue;
      const keyword = name === '$ref' ? reference : own(KEYWORDS, name);
      if (!keyword) throw new NotPlain();
      parts.push(keyword(schema[name], testOf, schema));
    }
    return (value) => parts.every((test) => test(value));
  };
  try {
    for (const [name, schema] of Object.entries(definitions)) {
      // Definitions that only refer to one another might do so in a circle.
      if (own(definitions, schema.$ref?.split('/').at(-1) ?? '')?.$ref) return undefined;
      tests.set(name, testOf(schema));
    }
    return screen;
  } catch (error) {
    if (error instanceof NotPlain || error instanceof SyntaxError) return undefined;
    throw error;
  }
}

const ANNOTATIONS = new Set([...ASHLAR_KEYWORDS, 'title', 'description', 'default', 'examples']);

const isText = (value: unknown): value is string => typeof value === 'string';
const isNumber = (value: unknown): value is number => Number.isFinite(value);
const isBoolean = (value: unknown): value is boolean => typeof value === 'boolean';
const isChoice = (value: unknown): value is unknown[] => isList(value) && value.length > 0;
const isSame = (a: unknown, b: unknown) =>
  a === b || (typeof a === 'object' && isDeepStrictEqual(a, b));

function taking<T>(given: unknown, fits: (given: unknown) => given is T): T {
  if (!fits(given)) throw new NotPlain();
  return given;
}

/** A keyword says nothing of a value of another type. */
function on<T>(applies: (value: unknown) => value is T, test: (value: T) => boolean): Test {
  return (value) => !applies(value) || test(value);
}

function bounds<T>(
  applies: (value: unknown) => value is T,
  size: (value: T) => number,
  [least, most]: readonly [string, string],
): Record<string, Keyword> {
  const bound = (sign: number): Keyword => {
    return (given) => {
      const limit = taking(given, isNumber);
      return on(applies, (value) => sign * size(value) >= sign * limit);
    };
  };
  return { [least]: bound(1), [most]: bound(-1) };
}

function anyOf(tests: readonly Test[]): Test {
  return (value) => tests.some((test) => test(value));
}

const TYPES: Readonly<Record<string, Test>> = {
  string: isText,
  number: isNumber,
  integer: Number.isInteger,
  boolean: isBoolean,
  array: isList,
  object: isObject,
  null: (value) => value === null,
};

function typeTest(name: unknown): Test {
  const test = own(TYPES, taking(name, isText));
  if (!test) throw new NotPlain();
  return test;
}

const KEYWORDS: Readonly<Record<string, Keyword>> = {
  ...bounds(isNumber, (number) => number, ['minimum', 'maximum']),
  ...bounds(isText, (text) => Array.from(text).length, ['minLength', 'maxLength']),
  ...bounds(isList, (list) => list.length, ['minItems', 'maxItems']),
  ...bounds(isObject, (map) => Object.keys(map).length, ['minProperties', 'maxProperties']),
  type: (given) => (isChoice(given) ? anyOf(given.map(typeTest)) : typeTest(given)),
  anyOf: (given, inner) => anyOf(taking(given, isChoice).map(inner)),
  const: (given) => (value) => isSame(value, given),
  enum(given) {
    const values = taking(given, isChoice);
    return (value) => values.some((each) => isSame(value, each));
  },
  not(given, inner) {
    const test = inner(given);
    return (value) => !test(value);
  },
  pattern(given) {
    const pattern = new RegExp(taking(given, isText), 'u');
    return on(isText, (text) => pattern.test(text));
  },
  items(given, inner) {
    const test = inner(given);
    return on(isList, (list) => list.every(test));
  },
  uniqueItems(given) {
    if (!taking(given, isBoolean)) return () => true;
    const isFirst = (item: unknown, index: number, list: readonly unknown[]) =>
      list.findIndex((each) => isSame(item, each)) === index;
    return on(
      isList,
      (list) =>
        new Set(list).size === list.length &&
        list.filter((item) => typeof item === 'object').every(isFirst),
    );
  },
  required(given) {
    const keys = taking(given, isList).map((key) => taking(key, isText));
    return on(isObject, (map) => keys.every((key) => own(map, key) !== undefined));
  },
  propertyNames(given, inner) {
    const test = inner(given);
    return on(isObject, (map) => Object.keys(map).every(test));
  },
  properties(given, inner) {
    const tests = new Map<string, Test>();
    for (const [key, schema] of Object.entries(taking(given, isObject)))
      tests.set(key, inner(schema));
    return on(isObject, (map) =>
      Object.keys(map).every((key) => tests.get(key)?.(map[key]) ?? true),
    );
  },
  additionalProperties(given, inner, { properties = {} }) {
    const test = inner(given);
    return on(isObject, (map) =>
      Object.keys(map).every((key) => Object.hasOwn(properties, key) || test(map[key])),
    );
  },
};
