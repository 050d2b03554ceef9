import type { StoredType } from './stored-type.js';
import { META_TABLE, type Column, type Table } from './table.js';

export function ownColumn(name: string, type: StoredType, required = true): Column {
  return { name, declared: name, type, required };
}

export function ownTable(
  name: string,
  parts: Pick<Table, 'columns' | 'primaryKey'> & Partial<Table>,
): Table {
  return { name, declared: name, indexes: [], foreignKeys: [], ...parts };
}

/** Made before all others, and never changed: every version must be able to read the format in it. */
export const META = ownTable(META_TABLE, {
  columns: [
    ownColumn('name', { base: 'string', length: 100 }),
    ownColumn('value', { base: 'text' }, false),
  ],
  primaryKey: ['name'],
});

/** Ashlar's other tables, whose names start with `_ashlar_`. They are migrated with the app's. */
export const OWN_TABLES: readonly Table[] = [];
