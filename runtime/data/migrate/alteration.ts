import type { Column, ForeignKey, Index, Table } from './table.js';

/** One change to an existing table. Indexes and foreign keys are dropped before what they name changes. */
export type Alteration =
  | { readonly kind: 'drop_table' }
  | { readonly kind: 'rename_table'; readonly name: string }
  | { readonly kind: 'add_column'; readonly column: Column }
  | { readonly kind: 'drop_column'; readonly column: Column }
  | { readonly kind: 'rename_column'; readonly from: Column; readonly to: Column }
  /** The column is changed in place, and its stored values stay as they are. */
  | { readonly kind: 'change_column'; readonly from: Column; readonly to: Column }
  /**
   * The columns move in one step, so that spare columns replace the old ones whole or not at all.
   */
  | { readonly kind: 'move_columns'; readonly moves: readonly ColumnMove[] }
  | { readonly kind: 'set_primary_key'; readonly columns: readonly string[] }
  | { readonly kind: 'add_index'; readonly index: Index }
  | { readonly kind: 'drop_index'; readonly index: Index }
  | { readonly kind: 'add_foreign_key'; readonly key: ForeignKey }
  | { readonly kind: 'drop_foreign_key'; readonly key: ForeignKey };

/** A column gets another name and definition, or with no `to` is dropped. The drops come first. */
export interface ColumnMove {
  readonly from: Column;
  readonly to?: Column;
}

/** Gives the table as it is after the alteration. */
export function altered(table: Table, alteration: Alteration): Table {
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
export function moved(table: Table, moves: readonly ColumnMove[]): Table {
  return moves.reduce((after, { from, to }) => {
    const rest = { ...after, columns: without(after.columns, from) };
    if (to === undefined) return moves.some((move) => move.to?.name === from.name) ? after : rest;
    const replaces = moves.some((move) => move.from.name === to.name && move.to === undefined);
    return replaces ? withColumn(rest, to.name, to) : withColumn(after, from.name, to);
  }, table);
}

/** Whether the moves drop a column of the primary key, which then has to be made again. */
export function dropsKeyColumn({ primaryKey }: Table, moves: readonly ColumnMove[]): boolean {
  return moves.some(({ from, to }) => to === undefined && primaryKey.includes(from.name));
}

/** Gives the table with one column replaced. */
export function withColumn(table: Table, name: string, column: Column): Table {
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
