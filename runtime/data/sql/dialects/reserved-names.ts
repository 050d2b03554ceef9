// The reserved names are kept apart from the dialects, so that checking manifests loads no driver.

type Reservation = readonly [database: string, names: RegExp];

const RESERVED: Readonly<Record<'table' | 'column', readonly Reservation[]>> = {
  table: [
    // The catalog's tables are found before any others, and each version adds to them.
    ['PostgreSQL', /^pg_/],
    ['SQLite', /^(sqlite_|pragma_table_xinfo$)/i],
  ],
  column: [
    ['PostgreSQL', /^(tableoid|xmin|xmax|cmin|cmax|ctid)$/],
    ['MySQL', /^(db_row_id|db_trx_id|db_roll_ptr|fts_doc_id)$/i],
  ],
};

/** Names the database that reserves this name of a table or a column, if one does. */
export function databaseReserving(kind: 'table' | 'column', name: string): string | undefined {
  return RESERVED[kind].find(([, names]) => names.test(name))?.[0];
}
