import type { Json, Values } from '../../values/json.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { ColumnComparison, TableComparison } from './compare.js';
import { convert } from './convert.js';
import { pagesOf } from './rows.js';

/** A stored row as it would be after the migration. */
export interface Projected {
  /** The values of its present key. */
  readonly key: readonly Json[];
  /** By the columns' new names. One that could not be converted or filled is absent. */
  readonly values: ReadonlyMap<string, Json>;
}

/** Works out these columns for each row, with the code that the migration itself would use. */
export async function project(
  session: SchemaSession,
  table: TableComparison,
  names: readonly string[],
  visit: (row: Projected) => void,
): Promise<void> {
  const asked = table.columns.filter(({ wanted }) => names.includes(wanted.name));
  const computes = asked.some(({ fill }) => fill !== undefined && fill.constant === undefined);
  const columns = computes ? table.columns : asked;
  const sources = columns.flatMap(({ stored }) => stored ?? []);
  let position = 0;
  for await (const page of pagesOf(session, table.stored, sources)) {
    for (const row of page) {
      const key = table.stored.primaryKey.map((name) => row[name] ?? null);
      visit({ key, values: projectRow(columns, row, ++position) });
    }
  }
}

function projectRow(
  columns: readonly ColumnComparison[],
  row: Values,
  position: number,
): Map<string, Json> {
  const values = new Map<string, Json>();
  const record: Values = {};
  const set = ({ wanted }: ColumnComparison, value: Json | undefined): void => {
    record[wanted.declared] = value ?? null;
    if (value === undefined) values.delete(wanted.name);
    else values.set(wanted.name, value);
  };
  for (const column of columns) {
    const value = column.stored ? (row[column.stored.name] ?? null) : null;
    set(column, column.change ? convert(value, column.wanted.type) : value);
  }
  for (const column of columns) {
    if (column.fill && values.get(column.wanted.name) === null)
      set(column, column.fill.valueFor(record, position));
  }
  return values;
}
