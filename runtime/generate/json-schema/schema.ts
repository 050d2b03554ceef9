import type { Json } from '../../values/json.js';

/**
 * A JSON Schema of draft 2020-12. Keys whose value is undefined are dropped when it is serialized.
 */
export type Schema = Readonly<Record<string, unknown>>;

/** A property of an object schema. */
export interface Property {
  readonly name: string;
  readonly schema: Schema;
  readonly required?: boolean;
}

export const STRING: Schema = { type: 'string' };
export const BOOLEAN: Schema = { type: 'boolean' };
export const INTEGER: Schema = { type: 'integer' };
export const FREE_OBJECT: Schema = { type: 'object', additionalProperties: true };

export function required(name: string, schema: Schema): Property {
  return { name, schema, required: true };
}

export function optional(name: string, schema: Schema): Property {
  return { name, schema };
}

/** Describes an output object. It allows other properties, because a later model may add some. */
export function objectOf(properties: readonly Property[]): Schema {
  const names = properties.filter((each) => each.required).map((each) => each.name);
  return {
    type: 'object',
    properties: Object.fromEntries(properties.map(({ name, schema }) => [name, schema])),
    required: names.length === 0 ? undefined : names,
  };
}

/** Describes an input object, which allows no other properties. */
export function closedObjectOf(properties: readonly Property[]): Schema {
  return { ...objectOf(properties), additionalProperties: false };
}

export function listOf(items: Schema): Schema {
  return { type: 'array', items };
}

export function textAmong(values: readonly string[]): Schema {
  return { type: 'string', enum: values };
}

export function anyOf(choices: readonly Schema[]): Schema {
  const [first = { not: {} }, second] = choices;
  return second === undefined ? first : { anyOf: choices };
}

export function orNull(schema: Schema): Schema {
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
export function described(schema: Schema, text: string | undefined): Schema {
  return { ...schema, description: paragraphs(text, schema.description) };
}
