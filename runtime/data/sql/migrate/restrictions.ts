import type { SchemaDialect } from '../dialects/schema-dialect.js';
import { changedFeatures } from './features.js';
import { describeStoredType, typeChange } from './stored-type.js';
import { type ColumnSchema, type TableSchema, referencedBy } from './table-schema.js';

/**
 * Something that a process may no longer do, because a migration has changed what a table or column
 * means and left its name. A name that has gone needs none, since the database refuses it.
 */
export interface TableRestriction {
  readonly table: string;
  /** It is absent if the whole table is closed. */
  readonly column?: string;
  /** Which of the statements that name the column are still right. */
  readonly allows: 'nothing' | 'reads' | 'inserts';
  readonly reason: string;
}

/** Compares the tables as a process knows them with those that the database has now. */
export function restrictionsOn(
  known: readonly TableSchema[],
  stored: readonly TableSchema[],
  schema: SchemaDialect,
): TableRestriction[] {
  const storedByName = new Map(stored.map((table) => [table.name, table]));
  return known.flatMap((table): TableRestriction[] => {
    const present = storedByName.get(table.name);
    if (present === undefined) return [];
    const reason = tableChange(table, present);
    if (reason) return [{ table: table.name, allows: 'nothing', reason }];
    return table.columns.flatMap((column) => {
      const now = present.columns.find(({ name }) => name === column.name);
      if (now === undefined) return [];
      const targets = [targetOf(column, table, known), targetOf(now, present, stored)];
      const change: ColumnChange | undefined =
        targets.every(Boolean) && targets[0] !== targets[1]
          ? ['nothing', 'now refers to other records']
          : columnChange(column, now, schema);
      if (change === undefined) return [];
      const reason = `${table.declared}.${column.declared} ${change[1]}`;
      return { table: table.name, column: column.name, allows: change[0], reason };
    });
  });
}

function tableChange(known: TableSchema, stored: TableSchema): string | undefined {
  if (known.id !== stored.id) return `the table of ${known.declared} now holds other records`;
  const keyOf = ({ primaryKey, columns }: TableSchema): string =>
    primaryKey.map((key) => columns.find(({ name }) => name === key)?.id).join();
  if (keyOf(known) !== keyOf(stored)) return `${known.declared} has another key`;
  const [feature] = changedFeatures(known, stored);
  if (feature === undefined) return undefined;
  const change = feature.change === 'moved' ? 'moved' : `turned ${feature.change}`;
  return `${feature.name} has been ${change} for ${known.declared}`;
}

type ColumnChange = readonly [allows: TableRestriction['allows'], reason: string];

function columnChange(
  known: ColumnSchema,
  stored: ColumnSchema,
  schema: SchemaDialect,
): ColumnChange | undefined {
  if (known.id !== stored.id) return ['nothing', 'now holds other values'];
  if (known.applied?.length !== stored.applied?.length) return ['nothing', 'has been converted'];
  if (stored.superseded) return ['reads', 'has been converted'];
  const change = typeChange(known.type, stored.type, schema);
  const member = stored.requires?.find((path) => known.requires?.includes(path) === false);
  const stricter: ColumnChange | undefined = member
    ? ['reads', `now requires ${member}`]
    : undefined;
  if (change === undefined) return stricter;
  const reason = `is now ${describeStoredType(stored.type)}`;
  if (change.rewrites) return ['nothing', reason];
  // A json column may hold anything, and the process would round a decimal that has more places.
  if (stored.type.base === 'json' || known.type.scale !== stored.type.scale)
    return ['inserts', reason];
  return change.narrows ? ['reads', reason] : stricter;
}

/** Identifies what a column's foreign key points at, in terms that no rename changes. */
function targetOf(
  column: ColumnSchema,
  table: TableSchema,
  tables: readonly TableSchema[],
): string | undefined {
  const key = table.foreignKeys.find(({ columns }) => columns.includes(column.name));
  const target = key && tables.find(({ name }) => name === key.table);
  const referenced = target?.columns.find(
    ({ name }) => key && name === referencedBy(key, column.name),
  );
  return referenced && `${target?.id} ${referenced.id}`;
}

/** Gives the declared tables with the ids and conversions that the stored ones have at present. */
export function withStoredIds(
  declared: readonly TableSchema[],
  stored: readonly TableSchema[],
): TableSchema[] {
  const storedByName = new Map(stored.map((table) => [table.name, table]));
  return declared.map((table) => {
    const present = storedByName.get(table.name);
    const columns = table.columns.map((column) => {
      const now = present?.columns.find(({ name }) => name === column.name);
      return { ...column, id: now?.id, applied: now?.applied };
    });
    return { ...table, id: present?.id, columns };
  });
}
