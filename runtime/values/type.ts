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
  | 'binary'
  | 'json'
  | 'array'
  | 'object';

/**
 * The static type of a value. `null` is the type of that literal, and `unknown` the type of a value
 * that is known only at run time.
 */
export interface Type {
  readonly base: BaseType | 'null' | 'unknown';
  /** The places of a decimal. It is absent where they are known only from the value. */
  readonly scale?: number;
  readonly precision?: number;
  /** The values of an enum. */
  readonly values?: readonly string[];
  /** Whether those values sort and compare in the order in which they are listed. */
  readonly ordered?: boolean;
  readonly casing?: 'lower' | 'upper';
  /** The type of an array's items. */
  readonly items?: Type;
  /** The types of an object's fields. */
  readonly fields?: ReadonlyMap<string, Type>;
}

/** A declared type with its constraints: that of an attribute, argument, input or actor field. */
export interface ValueType extends Type {
  /** The name as it was written: a base type, or one that an extension adds. */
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
  /** The defaults of an object's fields, with null for a field that has none. */
  readonly defaults?: ReadonlyMap<string, Json>;
  /** Whether an update of the object keeps the fields that it leaves out. */
  readonly merge?: boolean;
  /** Present if input gives the value as an uploaded file, and not as JSON. It describes what is accepted. */
  readonly upload?: string;
  /** Casts a value and checks the constraints. Null passes, since the caller checks `required`. */
  cast(input: unknown): Cast;
}

export type Cast =
  | { readonly ok: true; readonly value: Json }
  | { readonly ok: false; readonly problems: readonly CastProblem[] };

export interface CastProblem {
  readonly code: 'invalid' | 'required' | 'no_such_input';
  /**
   * The words that follow a name, such as "must be at least 3 characters long". They never quote a
   * sensitive value.
   */
  readonly message: string;
  /** The position of the problem inside an array or object. */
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
