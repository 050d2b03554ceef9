import type { Attribute } from '../../model/resource.js';
import type { Json, Values } from '../../values/json.js';

export function valuesOf(attributes: readonly Attribute[], record: Readonly<Values>): Json[] {
  return attributes.map(({ name }) => record[name] ?? null);
}

/**
 * Returns a string for use as a map key. It is equal for keys that the database treats as equal.
 */
export function keyText(key: readonly Json[], ignoreCase = false): string {
  const text = JSON.stringify(key);
  return ignoreCase ? text.toLowerCase() : text;
}

/** Indexes records by the `keyText` of those attributes. */
export function indexBy(
  attributes: readonly Attribute[],
  records: readonly Values[],
  ignoreCase = false,
): Map<string, Values> {
  return new Map(records.map((each) => [keyText(valuesOf(attributes, each), ignoreCase), each]));
}

export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
