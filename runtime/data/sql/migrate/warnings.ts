import type { Expr } from '../../../expression/tree.js';
import { someNode } from '../../../expression/walk.js';
import type { ColumnComparison, SchemaComparison, TableComparison } from './compare.js';
import { hasUnappliedConvert } from './conversions.js';
import { isTextual } from './stored-type.js';
import type { ColumnSchema, TableSchema } from './table-schema.js';

/** Lists what the user may not have meant, though the migration can be carried out. */
export function planWarnings(comparison: SchemaComparison): string[] {
  const unused = comparison.kept.flatMap(({ wanted, columns }) =>
    columns.flatMap((column) => unusedValueWarning(wanted, column) ?? []),
  );
  return [...renameWarnings(comparison), ...unused];
}

/** Says where a `backfill` or `convert` does not reach the records that it seems to be meant for. */
function unusedValueWarning(table: TableSchema, column: ColumnComparison): string | undefined {
  const { stored, wanted, attribute, change, fill, conversion } = column;
  if (attribute === undefined || conversion?.kind === 'convert') return undefined;
  const label = `${table.declared}.${wanted.declared}`;
  if (stored === undefined) {
    if (attribute.convert === undefined || attribute.backfill) return undefined;
    return `${label} is new, so its convert has nothing to convert. Add "renamed_from" to take the values of another attribute, or use "backfill".`;
  }
  if (hasUnappliedConvert(attribute, stored)) {
    return `The convert of ${label} is not applied, since its name, type and target stay the same. It would be applied when one of them changes.`;
  }
  const isRenamed = stored.declared !== wanted.declared;
  if (!isRenamed || attribute.backfill === undefined || (fill && !change)) return undefined;
  return `${label} keeps the values of ${stored.declared}, and its backfill replaces none of them. To give every record a new value, use "convert".`;
}

/**
 * Warns where something is removed and something like it is added, since the user may have meant a
 * rename.
 */
function renameWarnings({ kept, created, removed }: SchemaComparison): string[] {
  const tables = removed
    .filter(({ retired, derived }) => !retired && !derived)
    .flatMap((gone) => {
      const successor = created.find((table) => !table.formerly && looksAlike(gone, table));
      return successor ? [warning(gone.declared, successor.declared, gone.declared)] : [];
    });
  return [...tables, ...kept.flatMap(columnWarnings)];
}

function columnWarnings({ wanted: table, columns, removed }: TableComparison): string[] {
  const added = columns
    .filter(
      ({ stored, wanted, attribute }) =>
        !stored && !wanted.formerly && !readsOld(attribute?.backfill),
    )
    .map(({ wanted }) => wanted);
  return removed
    .filter(({ retired }) => !retired)
    .flatMap((gone) => {
      const successor = added.find((column) => similarType(gone, column));
      const label = ({ declared }: ColumnSchema): string => `${table.declared}.${declared}`;
      return successor ? [warning(label(gone), label(successor), gone.declared)] : [];
    });
}

/** Whether a backfill reads `old`, in which case it keeps the data already. */
function readsOld(backfill: Expr | undefined): boolean {
  return (
    !!backfill && someNode(backfill, (node) => node.kind === 'variable' && node.root === 'old')
  );
}

function similarType({ type: a }: ColumnSchema, { type: b }: ColumnSchema): boolean {
  return a.base === b.base || (isTextual(a) && isTextual(b));
}

function looksAlike(a: TableSchema, b: TableSchema): boolean {
  const shared = a.columns.filter(({ name }) => b.columns.some((column) => column.name === name));
  return shared.length * 2 > Math.max(a.columns.length, b.columns.length);
}

function warning(gone: string, added: string, oldName: string): string {
  return `${gone} is removed and ${added} is new. If that is a rename, add "renamed_from: ${oldName}" to keep the data with it.`;
}
