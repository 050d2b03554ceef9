import { keyOf, type Node } from '../../manifest/node.js';
import type { Problems } from '../../manifest/problems.js';
import { subschemaAt, type Schema } from './schema.js';

type Entries = ReadonlyMap<string, Node>;

/** Returns the name and group of a map's variant, such as `check` and `validation`. */
export function variantOf(entries: Entries, schema: Schema): readonly string[] {
  if (schema.variantKey !== undefined) {
    const name = entries.get(schema.variantKey)?.value;
    const names = subschemaAt(schema, schema.variantKey)?.enum;
    return typeof name === 'string' && names?.includes(name) ? [name] : [];
  }
  for (const key of entries.keys()) {
    const group = subschemaAt(schema, key)?.variant;
    if (group !== undefined) return [key, group];
  }
  return [];
}

export function appliesTo(property: Schema, variant: readonly string[]): boolean {
  return property.appliesTo?.some((name) => variant.includes(name)) ?? true;
}

/**
 * Checks that exactly one key names the variant, and that the other keys belong to that variant.
 */
export function checkVariant(
  node: Node,
  entries: Entries,
  schema: Schema,
  problems: Problems,
): void {
  const variant = variantOf(entries, schema);
  const [name] = variant;
  if (name === undefined) {
    reportNoVariant(node, entries, schema, problems);
    return;
  }
  const given = schema.variantKey === undefined ? `"${name}"` : `${schema.variantKey}: ${name}`;
  for (const [key, value] of entries) {
    const property = subschemaAt(schema, key) ?? {};
    if (property.variant !== undefined && key !== name) {
      const hint = 'give each an entry of its own';
      problems.error(keyOf(value), 'conflict', `"${key}" cannot stand beside "${name}"`, hint);
    } else if (!appliesTo(property, variant)) {
      const hint = `it goes with: ${property.appliesTo?.join(', ')}`;
      problems.error(keyOf(value), 'unknown_key', `"${key}" does not go with ${given}`, hint);
    }
  }
}

function reportNoVariant(node: Node, entries: Entries, schema: Schema, problems: Problems): void {
  const properties = schema.properties ?? {};
  const variants = Object.keys(properties).filter((key) => properties[key]?.variant !== undefined);
  // An unknown key is most likely the missing one misspelt, and has its own error.
  const hasUnknown = () => [...entries.keys()].some((key) => !Object.hasOwn(properties, key));
  if (variants.length === 0 || hasUnknown()) return;
  problems.error(node, 'missing_key', `this needs one of: ${variants.join(', ')}`);
}
