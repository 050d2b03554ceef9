import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';

/**
 * A JSON Schema of draft 2020-12. Keys whose value is undefined are dropped when it is serialized.
 */
export type GeneratedSchema = Readonly<Record<string, unknown>>;

/** A property of an object schema. */
export interface SchemaProperty {
  readonly name: string;
  readonly schema: GeneratedSchema;
  readonly required?: boolean;
}

export const STRING: GeneratedSchema = { type: 'string' };
export const BOOLEAN: GeneratedSchema = { type: 'boolean' };
export const INTEGER: GeneratedSchema = { type: 'integer' };
export const FREE_OBJECT: GeneratedSchema = { type: 'object', additionalProperties: true };

export function required(name: string, schema: GeneratedSchema): SchemaProperty {
  return { name, schema, required: true };
}

export function optional(name: string, schema: GeneratedSchema): SchemaProperty {
  return { name, schema };
}

/** Describes an output object. It allows other properties, because a later model may add some. */
export function objectOf(properties: readonly SchemaProperty[]): GeneratedSchema {
  const names = properties.filter((each) => each.required).map((each) => each.name);
  return {
    type: 'object',
    properties: Object.fromEntries(properties.map(({ name, schema }) => [name, schema])),
    required: names.length === 0 ? undefined : names,
  };
}

/** Describes an input object, which allows no other properties. */
export function closedObjectOf(properties: readonly SchemaProperty[]): GeneratedSchema {
  return { ...objectOf(properties), additionalProperties: false };
}

export function listOf(items: GeneratedSchema): GeneratedSchema {
  return { type: 'array', items };
}

export function stringEnum(values: readonly string[]): GeneratedSchema {
  return { type: 'string', enum: values };
}

export function anyOf(choices: readonly GeneratedSchema[]): GeneratedSchema {
  const [first = { not: {} }, second] = choices;
  return second === undefined ? first : { anyOf: choices };
}

export function orNull(schema: GeneratedSchema): GeneratedSchema {
  const { type, enum: values } = schema;
  if (type === undefined) return anyOf([schema, { type: 'null' }]);
  return {
    ...schema,
    type: [type, 'null'].flat(),
    enum: Array.isArray(values) ? [...(values as Json[]), null] : undefined,
  };
}

/** Joins the distinct texts as paragraphs, and skips anything that is not text. */
export function paragraphs(...texts: readonly unknown[]): string | undefined {
  const kept = texts.filter((text) => typeof text === 'string').map((text) => text.trim());
  return [...new Set(kept)].join('\n\n') || undefined;
}

/** Puts a text before the schema's existing description. */
export function described(schema: GeneratedSchema, text: string | undefined): GeneratedSchema {
  return { ...schema, description: paragraphs(text, schema.description) };
}

const SCALARS: Partial<Record<Type['base'], GeneratedSchema>> = {
  string: STRING,
  text: STRING,
  enum: STRING,
  boolean: BOOLEAN,
  integer: { ...INTEGER, format: 'int64' },
  float: { type: 'number', format: 'double' },
  bigint: { type: 'string', pattern: '^-?[0-9]+$' },
  decimal: { type: 'string', pattern: '^-?[0-9]+(\\.[0-9]+)?$' },
  binary: { type: 'string', contentEncoding: 'base64' },
  uuid: { type: 'string', format: 'uuid' },
  date: { type: 'string', format: 'date' },
  datetime: { type: 'string', format: 'date-time' },
  // A pattern is used because the format `time` requires a time zone.
  time: { type: 'string', pattern: '^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$' },
};

/**
 * Describes the JSON form of a type, without constraints. It returns undefined for arrays, objects
 * and free JSON.
 */
export function scalarSchema({ base, values }: Type): GeneratedSchema | undefined {
  return base === 'enum' && values ? stringEnum(values) : SCALARS[base];
}
