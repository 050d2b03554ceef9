import type { Json } from '../../values/json.js';

/**
 * A JSON Schema (draft 7) of the long form of something. Ashlar's own keywords say which short
 * forms there are. An object that lists `properties` has no others, unless it says so.
 */
export interface Schema {
  readonly $ref?: string;
  readonly type?: string | readonly string[];
  readonly description?: string;
  readonly default?: Json;
  readonly examples?: readonly Json[];
  readonly enum?: readonly Json[];
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly additionalProperties?: Schema | boolean;
  readonly required?: readonly string[];
  readonly items?: Schema;
  /** The definition whose keys this one has too. */
  readonly extends?: string;
  /** The keys that a list, or a lone value, fills by position. */
  readonly args?: readonly string[];
  /** Words that stand for a longer value. A word that maps to null removes the key. */
  readonly shorthands?: Readonly<Record<string, Json>>;
  /** Whether a map may be written as a list of its keys. */
  readonly namesAlone?: boolean;
  /** Whether the value may be written `=env('NAME', 'default')`. */
  readonly configurable?: boolean;
  /** Marks one of several keys of which exactly one must be given. The value names their group. */
  readonly variant?: string;
  /**
   * The key whose value names the variant. An entry that is named like a variant may leave that key
   * out.
   */
  readonly variantKey?: string;
  /** The variants, or groups of them, that take this key. */
  readonly appliesTo?: readonly string[];
  /** What a wrong value should have been, in words: "a duration such as 10s". */
  readonly expected?: string;
  /** The keys that an app's extension took over from the core. Only the registry sets this. */
  readonly ownKeys?: readonly string[];
  readonly [keyword: string]: unknown;
}

export const ASHLAR_KEYWORDS = [
  'args',
  'shorthands',
  'namesAlone',
  'configurable',
  'variant',
  'variantKey',
  'appliesTo',
  'expected',
  'ownKeys',
];

export function referTo(definition: string): Schema {
  return { $ref: `#/definitions/${definition}` };
}

/**
 * Returns the name of the definition that a `$ref` names. All definitions share one namespace,
 * whichever file the reference names.
 */
export function referredName(reference: string): string {
  return reference.slice(reference.lastIndexOf('/') + 1);
}

export function allowsType({ type }: Schema, name: string): boolean {
  return typeof type === 'string' ? type === name : (type?.includes(name) ?? false);
}

/** Returns the schema of the value under that key of a map, or at that index of a list. */
export function subschemaAt(schema: Schema, key: string | number): Schema | undefined {
  if (schema.items) return schema.items;
  const { properties, additionalProperties: others } = schema;
  if (properties && Object.hasOwn(properties, key)) return properties[key];
  return typeof others === 'object' ? others : undefined;
}

export function mapValues<From, To>(
  object: Readonly<Record<string, From>>,
  change: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(
    Object.entries(object).map(([key, value]) => [key, change(value, key)]),
  );
}

/** Returns a copy in which each schema directly inside this one is changed. */
export function mapSubschemas(schema: Schema, change: (inner: Schema) => Schema): Schema {
  const copy: Record<string, unknown> = { ...schema };
  for (const keyword of ['items', 'additionalProperties', 'propertyNames', 'not']) {
    const inner = schema[keyword];
    if (isSchema(inner)) copy[keyword] = change(inner);
  }
  for (const keyword of ['anyOf', 'oneOf']) {
    const branches = schema[keyword];
    if (Array.isArray(branches)) copy[keyword] = branches.map(change);
  }
  if (schema.properties) copy.properties = mapValues(schema.properties, change);
  return copy;
}

function isSchema(value: unknown): value is Schema {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
