import { hintAmong } from '../../errors/suggest.js';
import { type DeclarationPath, TypeDeclarationError } from '../declaration.js';
import { isObject, type Json, own, type Values } from '../json.js';
import type { CastProblem, Type, ValueType } from '../type.js';
import { acceptMember } from './array.js';
import { type BaseDefinition, CastFailure, castFailure } from './base.js';
import { compareJson, isPlainObject, toJson } from './json.js';

const NOT_OBJECT = castFailure('must be an object');
const FIELD_NAME = /^[A-Za-z]\w*$/;
const MOST_UNKNOWN_KEYS = 100;

function eachField<Field extends Type>(
  input: unknown,
  fields: ReadonlyMap<string, Field>,
  cast: (type: Field, item: unknown, name: string) => Json | CastFailure,
): Values | CastFailure {
  if (!isPlainObject(input)) return NOT_OBJECT;
  const values: Values = {};
  const problems: CastProblem[] = [];
  for (const [name, type] of fields) {
    const value = cast(type, own(input, name), name);
    if (value instanceof CastFailure) problems.push(...value.within(name));
    else values[name] = value;
  }
  const unknown = Object.keys(input).filter((key) => !fields.has(key) && input[key] !== undefined);
  for (const key of unknown.slice(0, MOST_UNKNOWN_KEYS)) {
    const hint = hintAmong(key, fields.keys());
    problems.push({ code: 'no_such_input', message: 'is not a known field', path: [key], hint });
  }
  return problems.length > 0 ? new CastFailure(problems) : values;
}

function defaultOf(written: Json, type: ValueType, path: DeclarationPath): Json {
  const given = isObject(written) ? (own(written, 'default') ?? null) : null;
  if (typeof given === 'string' && given.startsWith('=')) {
    const message = 'a default inside an object must be a plain value, not an expression';
    throw new TypeDeclarationError(message, [...path, 'default']);
  }
  const cast = type.cast(given);
  if (cast.ok) return cast.value;
  const [problem] = cast.problems;
  const message = `the default ${problem?.message}`;
  throw new TypeDeclarationError(message, [...path, 'default'], problem?.hint);
}

export const objectType: BaseDefinition = {
  options: ['fields', 'merge'],

  convert(input, type, nesting) {
    if (type.fields === undefined) return isPlainObject(input) ? toJson(input) : NOT_OBJECT;
    return eachField(input, type.fields, (field, item) => nesting.convert(field, item));
  },

  declare(declaration, nesting) {
    const written = declaration.get('fields');
    if (!isObject(written) || Object.keys(written).length === 0) {
      const hint = 'add fields: { street: string }, or use the type json for a free form';
      throw declaration.error('fields', 'an object needs fields', hint);
    }
    const fields = new Map<string, ValueType>();
    const defaults = new Map<string, Json>();
    for (const [name, field] of Object.entries(written)) {
      const path = [...declaration.path, 'fields', name];
      if (!FIELD_NAME.test(name)) {
        const hint = 'a name is letters, digits and _, and starts with a letter';
        throw new TypeDeclarationError(`"${name}" cannot be the name of a field`, path, hint);
      }
      const type = nesting.declare(field, path);
      fields.set(name, type);
      defaults.set(name, defaultOf(field, type, path));
    }
    return {
      constraints: {
        fields,
        defaults,
        ...(declaration.flag('merge') && { merge: true }),
        sensitive: [...fields.values()].some((field) => field.sensitive),
      },
      accept: (input) =>
        eachField(input, fields, (type, item, name) =>
          acceptMember(type, item === undefined ? defaults.get(name) : item),
        ),
    };
  },

  compare(a, b, type, nesting) {
    if (type.fields === undefined || !isObject(a) || !isObject(b)) return compareJson(a, b);
    for (const [name, field] of type.fields) {
      const order = nesting.compare(field, own(a, name) ?? null, own(b, name) ?? null);
      if (order !== 0) return order;
    }
    return 0;
  },
};

/** Adds to an input the stored fields that it leaves out, at every level of the type that has `merge`. */
export function mergeInput(
  type: ValueType | undefined,
  stored: Json | undefined,
  input: unknown,
): unknown {
  if (!type?.merge || !isObject(stored) || !isPlainObject(input)) return input;
  const given = Object.entries(input)
    .filter(([, value]) => value !== undefined)
    .map(
      ([name, value]) =>
        [name, mergeInput(type.fields?.get(name), own(stored, name), value)] as const,
    );
  return { ...stored, ...Object.fromEntries(given) };
}
