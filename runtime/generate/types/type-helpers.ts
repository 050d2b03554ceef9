import { objectOf, required, type GeneratedSchema } from '../json-schema/schema.js';

/** Describes an object in which all these members are required. */
export function members(schemas: Readonly<Record<string, GeneratedSchema>>): GeneratedSchema {
  return objectOf(Object.entries(schemas).map(([name, schema]) => required(name, schema)));
}

/** Returns the member that marks what is not exposed. Anything else has no such member. */
export function exposure({
  expose,
}: {
  readonly expose: boolean;
}): Record<string, GeneratedSchema> {
  return expose ? {} : { expose: { enum: [false] } };
}

export function unionOf(names: readonly string[]): string {
  return [...new Set(names)].map((name) => JSON.stringify(name)).join(' | ') || 'never';
}

export function oneOfNames(names: readonly string[]): GeneratedSchema {
  return { tsType: unionOf(names) };
}
