import type { ColumnSchema, ForeignKeySchema, IndexSchema, TableSchema } from './table-schema.js';

/** One change to an existing table. Indexes and foreign keys are dropped before what they name changes. */
export type Alteration =
  | { readonly kind: 'drop_table' }
  | { readonly kind: 'rename_table'; readonly name: string }
  | { readonly kind: 'add_column'; readonly column: ColumnSchema }
  | { readonly kind: 'drop_column'; readonly column: ColumnSchema }
  | { readonly kind: 'rename_column'; readonly from: ColumnSchema; readonly to: ColumnSchema }
  /** The column is changed in place, and its stored values stay as they are. */
  | { readonly kind: 'change_column'; readonly from: ColumnSchema; readonly to: ColumnSchema }
  /**
   * The columns move in one step, so that spare columns replace the old ones whole or not at all.
   */
  | { readonly kind: 'move_columns'; readonly moves: readonly ColumnMove[] }
  | { readonly kind: 'set_primary_key'; readonly columns: readonly string[] }
  | { readonly kind: 'add_index'; readonly index: IndexSchema }
  | { readonly kind: 'drop_index'; readonly index: IndexSchema }
  | { readonly kind: 'add_foreign_key'; readonly key: ForeignKeySchema }
  | { readonly kind: 'drop_foreign_key'; readonly key: ForeignKeySchema };

/** A column gets another name and definition, or with no `to` is dropped. The drops come first. */
export interface ColumnMove {
  readonly from: ColumnSchema;
  readonly to?: ColumnSchema;
}

/** Gives the table as it is after the alteration. */
export function altered(table: TableSchema, alteration: Alteration): TableSchema {
  const { columns, indexes, foreignKeys } = table;
  switch (alteration.kind) {
    case 'drop_table':
      return table;
    case 'rename_table':
      return { ...table, name: alteration.name };
    case 'add_column':
      return { ...table, columns: [...columns, alteration.column] };
    case 'drop_column':
      return { ...table, columns: without(columns, alteration.column) };
    case 'rename_column':
    case 'change_column':
      return withColumn(table, alteration.from.name, alteration.to);
    case 'move_columns':
      return moved(table, alteration.moves);
    case 'set_primary_key':
      return { ...table, primaryKey: alteration.columns };
    case 'add_index':
      return { ...table, indexes: [...indexes, alteration.index] };
    case 'drop_index':
      return { ...table, indexes: without(indexes, alteration.index) };
    case 'add_foreign_key':
      return { ...table, foreignKeys: [...foreignKeys, alteration.key] };
    case 'drop_foreign_key':
      return { ...table, foreignKeys: without(foreignKeys, alteration.key) };
  }
}

/**
 * Gives the table as it is after the moves. A column that gets the name of a dropped one also gets
 * its position, and its part in the key.
 */
export function moved(table: TableSchema, moves: readonly ColumnMove[]): TableSchema {
  return moves.reduce((after, { from, to }) => {
    const rest = { ...after, columns: without(after.columns, from) };
    if (to === undefined) return moves.some((move) => move.to?.name === from.name) ? after : rest;
    const replaces = moves.some((move) => move.from.name === to.name && move.to === undefined);
    return replaces ? withColumn(rest, to.name, to) : withColumn(after, from.name, to);
  }, table);
}

/** Whether the moves drop a column of the primary key, which then has to be made again. */
export function dropsKeyColumn({ primaryKey }: TableSchema, moves: readonly ColumnMove[]): boolean {
  return moves.some(({ from, to }) => to === undefined && primaryKey.includes(from.name));
}

/** Gives the table with one column replaced. */
export function withColumn(table: TableSchema, name: string, column: ColumnSchema): TableSchema {
  const follow = (other: string): string => (other === name ? column.name : other);
  return {
    ...table,
    columns: table.columns.map((other) => (other.name === name ? column : other)),
    primaryKey: table.primaryKey.map(follow),
    ...(table.features && {
      features: Object.fromEntries(
        Object.entries(table.features).map(([feature, held]) => [feature, held && follow(held)]),
      ),
    }),
  };
}

function without<T extends { readonly name: string }>(items: readonly T[], { name }: T): T[] {
  return items.filter((item) => item.name !== name);
}
