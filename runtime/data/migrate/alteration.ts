import type { Column, ForeignKey, Index, Table } from './table.js';

/** One change to an existing table. Indexes and foreign keys are dropped before what they name changes. */
export type Alteration =
  | { readonly kind: 'drop_table' }
  | { readonly kind: 'rename_table'; readonly name: string }
  | { readonly kind: 'add_column'; readonly column: Column }
  | { readonly kind: 'drop_column'; readonly column: Column }
  | { readonly kind: 'rename_column'; readonly from: Column; readonly to: Column }
  /** In place: the stored values stay as they are. */
  | { readonly kind: 'change_column'; readonly from: Column; readonly to: Column }
  /** The spare column, which holds the converted values, takes the place of the one of this name. */
  | { readonly kind: 'replace_column'; readonly column: Column; readonly spare: Column }
  | { readonly kind: 'set_primary_key'; readonly columns: readonly string[] }
  | { readonly kind: 'add_index'; readonly index: Index }
  | { readonly kind: 'drop_index'; readonly index: Index }
  | { readonly kind: 'add_foreign_key'; readonly key: ForeignKey }
  | { readonly kind: 'drop_foreign_key'; readonly key: ForeignKey };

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
    case 'replace_column': {
      const { column, spare } = alteration;
      return withColumn({ ...table, columns: without(columns, spare) }, column.name, column);
    }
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
