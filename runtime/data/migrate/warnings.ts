import type { Comparison, TableComparison } from './compare.js';
import { isTextual } from './stored-type.js';
import type { Column, Table } from './table.js';

/** Where something goes and something like it comes, the user may have meant a rename. */
export function renameWarnings({ kept, created, removed }: Comparison): string[] {
  const tables = removed
    .filter(({ retired }) => !retired)
    .flatMap((gone) => {
      const successor = created.find((table) => !table.formerly && looksAlike(gone, table));
      return successor ? [warning(gone.declared, successor.declared, gone.declared)] : [];
    });
  return [...tables, ...kept.flatMap(columnWarnings)];
}

function columnWarnings({ wanted: table, columns, removed }: TableComparison): string[] {
  const added = columns
    .filter(({ stored, wanted }) => !stored && !wanted.formerly)
    .map(({ wanted }) => wanted);
  return removed
    .filter(({ retired }) => !retired)
    .flatMap((gone) => {
      const successor = added.find((column) => similarType(gone, column));
      const label = ({ declared }: Column): string => `${table.declared}.${declared}`;
      return successor ? [warning(label(gone), label(successor), gone.declared)] : [];
    });
}

function similarType({ type: a }: Column, { type: b }: Column): boolean {
  return a.base === b.base || (isTextual(a) && isTextual(b));
}

function looksAlike(a: Table, b: Table): boolean {
  const shared = a.columns.filter(({ name }) => b.columns.some((column) => column.name === name));
  return shared.length * 2 > Math.max(a.columns.length, b.columns.length);
}

function warning(gone: string, added: string, oldName: string): string {
  return `${gone} is removed and ${added} is new. If that is a rename, add "renamed_from: ${oldName}" to keep the data with it.`;
}
