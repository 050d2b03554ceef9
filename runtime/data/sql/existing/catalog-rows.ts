import type { SqlExecutor } from '../executor.js';
import type { FoundForeignKey } from './found-table.js';

/** Runs a query on a catalog. Each row comes with its values as text, under the given names. */
export async function selectTexts<Name extends string>(
  db: SqlExecutor,
  names: readonly Name[],
  text: string,
  values: readonly unknown[] = [],
): Promise<Record<Name, string>[]> {
  const rows = await db.query({ text }, values);
  const asText = (cell: unknown): string =>
    cell === null ? '' : (cell as string | number | Buffer).toString();
  return rows.map(
    (row) =>
      Object.fromEntries(names.map((name, at) => [name, asText(row[at])])) as Record<Name, string>,
  );
}

/** Groups items by a key, and keeps their order. */
export function groupedBy<T>(
  items: readonly T[],
  keyOf: (item: T) => string,
): Map<string, [T, ...T[]]> {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

/** Groups the rows that describe the columns of one index or foreign key. */
export function byConstraint<T extends { readonly table: string; readonly name: string }>(
  rows: readonly T[],
): [T, ...T[]][] {
  return [...groupedBy(rows, ({ table, name }) => `${table}\0${name}`).values()];
}

/** Translates the ON DELETE of a foreign key. SET DEFAULT has no counterpart, and counts as a refusal. */
export function onDeleteOf(rule: string): FoundForeignKey['onDelete'] {
  if (rule === 'CASCADE') return 'cascade';
  return rule === 'SET NULL' ? 'nullify' : 'restrict';
}
