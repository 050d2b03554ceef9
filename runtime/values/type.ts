import type { Json } from './json.js';

export type BaseType =
  | 'string'
  | 'text'
  | 'integer'
  | 'bigint'
  | 'float'
  | 'decimal'
  | 'boolean'
  | 'uuid'
  | 'date'
  | 'time'
  | 'datetime'
  | 'enum'
  | 'json'
  | 'array'
  | 'object';

/**
 * What is known of a value before it exists. `null` is the type of the literal, and `unknown` that
 * of a value whose type shows only at run time.
 */
export interface Type {
  readonly base: BaseType | 'null' | 'unknown';
  /** Of a decimal. Absent where the places are not known before the value is. */
  readonly scale?: number;
  readonly precision?: number;
  /** Of an enum. */
  readonly values?: readonly string[];
  readonly casing?: 'lower' | 'upper';
  /** Of an array. */
  readonly items?: Type;
  /** Of an object. */
  readonly fields?: ReadonlyMap<string, Type>;
}

/** A declared type with its constraints: that of an attribute, argument, input or actor field. */
export interface ValueType extends Type {
  /** As written: a base type, or one that an extension adds. */
  readonly name: string;
  readonly base: BaseType;
  readonly required: boolean;
  readonly sensitive: boolean;
  readonly description?: string;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly match?: string;
  readonly trim?: boolean;
  readonly allowEmpty?: boolean;
  readonly min?: number | string;
  readonly max?: number | string;
  readonly minItems?: number;
  readonly maxItems?: number;
  readonly items?: ValueType;
  readonly fields?: ReadonlyMap<string, ValueType>;
  /** Of an object's fields; null where one has none. */
  readonly defaults?: ReadonlyMap<string, Json>;
  /** Casts and constrains. Null passes: `required` is for the holder of the value to judge. */
  cast(input: unknown): Cast;
}

export type Cast =
  | { readonly ok: true; readonly value: Json }
  | { readonly ok: false; readonly problems: readonly CastProblem[] };

export interface CastProblem {
  readonly code: 'invalid' | 'required' | 'no_such_input';
  /** Follows a name: "must be at least 3 characters long". It never quotes a sensitive value. */
  readonly message: string;
  /** Where inside an array or object. */
  readonly path: readonly (string | number)[];
  readonly hint?: string;
}

/** A type that an extension adds. It is stored, compared and sorted as its base. */
export interface TypeDefinition {
  readonly base: BaseType;
  readonly description?: string;
  /** Options of the base type that this one presets, such as `{ max_length: 320 }`. */
  readonly defaults?: Readonly<Record<string, Json>>;
  /** Further options, each a JSON Schema. */
  readonly options?: Readonly<Record<string, Json>>;
  /** Runs after the base type's cast, never on null. Gives the value to keep, or throws the reason. */
  cast?(value: Json, options: Readonly<Record<string, Json>>): Json;
}
