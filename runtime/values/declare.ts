import { messageOf } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import { BASE_TYPES, isBaseType } from './base-types.js';
import { Declaration, type DeclarationPath, TypeDeclarationError } from './declaration.js';
import { isObject, type Json, type JsonObject, own } from './json.js';
import type { Cast, TypeDefinition, ValueType } from './type.js';
import { type DeclaredType, CastFailure, castFailure } from './types/base.js';

export { TypeDeclarationError };

type CustomTypes = ReadonlyMap<string, TypeDefinition>;
type Accept = DeclaredType['accept'];

const COMMON_OPTIONS = ['type', 'required', 'sensitive', 'description'];
const TYPE_OPTIONS = new Set(Object.values(BASE_TYPES).flatMap((type) => type.options));
const NULL: Cast = { ok: true, value: null };

/**
 * Builds a `ValueType` from the long form of its declaration. Keys that are no type's option, such
 * as an attribute's `unique` and `default`, are left to the caller.
 */
export function declareType(declaration: JsonObject, custom: CustomTypes = new Map()): ValueType {
  return declareAt(declaration, [], custom);
}

function declareAt(written: JsonObject, path: DeclarationPath, custom: CustomTypes): ValueType {
  const { name, definition } = findType(new Declaration(written, path), custom);
  const base = BASE_TYPES[definition.base];
  const declaration = new Declaration({ ...definition.defaults, ...written }, path);
  const options = [...base.options, ...Object.keys(definition.options ?? {})];
  refuseStrayOptions(declaration, Object.keys(written), name, options);

  const { constraints, accept } = base.declare(declaration, {
    declare: (inner, at) => declareAt(isObject(inner) ? inner : { type: inner }, at, custom),
  });
  // A type that contains a sensitive value is sensitive too, so that it is never printed whole.
  const sensitive = declaration.flag('sensitive') === true || constraints.sensitive === true;
  return {
    name,
    base: definition.base,
    ...constraints,
    required: declaration.flag('required') ?? false,
    sensitive,
    description: declaration.text('description'),
    cast: toCast(withCustomCast(accept, definition, declaration, sensitive), sensitive),
  };
}

function findType(
  declaration: Declaration,
  custom: CustomTypes,
): { name: string; definition: TypeDefinition } {
  const name = declaration.text('type');
  const names = [...Object.keys(BASE_TYPES), ...custom.keys()];
  if (name === undefined) throw declaration.error('type', 'a type is needed', hintAmong('', names));
  const definition = custom.get(name) ?? (isBaseType(name) ? { base: name } : undefined);
  if (definition !== undefined) return { name, definition };
  throw declaration.error('type', `there is no type "${name}"`, hintAmong(name, names));
}

function refuseStrayOptions(
  declaration: Declaration,
  keys: readonly string[],
  name: string,
  options: readonly string[],
): void {
  const { path } = declaration;
  const isField = path.at(-2) === 'fields';
  const allowed = [...options, ...COMMON_OPTIONS, ...(isField ? ['default'] : [])];
  const stray = keys.find(
    (key) => !allowed.includes(key) && (path.length > 0 || TYPE_OPTIONS.has(key)),
  );
  if (stray === undefined) return;
  const hint = options.length > 0 ? `its options are: ${options.join(', ')}` : undefined;
  throw declaration.error(stray, `the type ${name} takes no "${stray}" here`, hint);
}

function withCustomCast(
  accept: Accept,
  definition: TypeDefinition,
  declaration: Declaration,
  sensitive: boolean,
): Accept {
  const cast = definition.cast?.bind(definition);
  if (cast === undefined) return accept;
  const options: Record<string, Json> = {};
  for (const [key, schema] of Object.entries(definition.options ?? {})) {
    const value = declaration.get(key) ?? (isObject(schema) ? own(schema, 'default') : undefined);
    if (value !== undefined) options[key] = value;
  }
  return (input) => {
    const value = accept(input);
    if (value === null || value instanceof CastFailure) return value;
    try {
      const kept = cast(value, options);
      // The value is stored as the base type, so it must still be valid as one.
      return kept === null ? null : accept(kept);
    } catch (error) {
      // An extension's reason may quote the value.
      return castFailure(sensitive ? 'is not valid' : messageOf(error));
    }
  };
}

function toCast(accept: Accept, sensitive: boolean): ValueType['cast'] {
  return (input) => {
    if (input === null || input === undefined) return NULL;
    const value = accept(input);
    if (!(value instanceof CastFailure)) return { ok: true, value };
    if (!sensitive) return { ok: false, problems: value.problems };
    // "Did you mean" would give away most of the value.
    const problems = value.problems.map(({ code, message, path }) => ({ code, message, path }));
    return { ok: false, problems };
  };
}
