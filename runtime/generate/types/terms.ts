import { objectOf, required, type Schema } from '../json-schema/schema.js';

/** Describes an object in which all these members are required. */
export function members(schemas: Readonly<Record<string, Schema>>): Schema {
  return objectOf(Object.entries(schemas).map(([name, schema]) => required(name, schema)));
}

export function unionOf(names: readonly string[]): string {
  return [...new Set(names)].map((name) => JSON.stringify(name)).join(' | ') || 'never';
}

export function oneOfNames(names: readonly string[]): Schema {
  return { tsType: unionOf(names) };
}
