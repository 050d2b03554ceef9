import type { SqlExecutor } from '../../executor.js';
import { byConstraint, groupedBy, onDeleteOf, selectTexts } from '../../existing/catalog-rows.js';
import type { Catalog, CatalogIndex } from '../../existing/found-table.js';
import { sameName } from '../../migrate/table-schema.js';
import { sqliteColumnType } from './column-types.js';

/** The ordinary tables and the views. A virtual table, and the tables behind it, are left out. */
const RELATIONS = `(select name, type, wr from pragma_table_list
  where schema = 'main' and type in ('table', 'view') and name not like 'sqlite\\_%' escape '\\')`;

const COLUMN_FIELDS = [
  'table',
  'name',
  'dbType',
  'notNull',
  'preset',
  'keyPlace',
  'hidden',
] as const;
type ColumnRow = Record<(typeof COLUMN_FIELDS)[number], string>;

/** Reads the tables of the file from SQLite's pragmas. */
export async function readSqliteCatalog(db: SqlExecutor): Promise<Catalog> {
  const tables = await selectTexts(
    db,
    ['name', 'kind', 'withoutRowId', 'sql'],
    `select t.name, t.type, t.wr, s.sql from ${RELATIONS} t join sqlite_schema s on s.name = t.name and s.type = t.type`,
  );
  const views = tables.filter(({ kind }) => kind === 'view').map(({ name }) => name);
  const columns = groupedBy(await readColumns(db, views), ({ table }) => table);
  const keyOf = (table: string): string[] =>
    (columns.get(table) ?? [])
      .filter(({ keyPlace }) => keyPlace !== '0')
      .sort((a, b) => Number(a.keyPlace) - Number(b.keyPlace))
      .map(({ name }) => name);
  const indexes = await readIndexes(db);
  // A key that has no index is the rowid, which SQLite counts up.
  const indexedKeys = new Set(
    indexes.filter(({ kind }) => kind === 'primary').map(({ table }) => table),
  );
  const rowIdKeys = tables
    .filter(({ name }) => keyOf(name).length > 0 && !indexedKeys.has(name))
    .map(({ name }): CatalogIndex => ({
      table: name,
      name: '',
      columns: keyOf(name),
      kind: 'primary',
    }));
  return {
    tables: tables.map(({ name, kind, withoutRowId }) => ({
      name,
      view: kind === 'view',
      hasRowId: kind === 'table' && withoutRowId === '0',
    })),
    columns: tables.flatMap(({ name: table, kind, sql }) => {
      // No pragma gives a column's collation.
      const mayCollate = kind === 'view' || /\bcollate\b/i.test(sql);
      return (columns.get(table) ?? []).map((row) => ({
        ...sqliteColumnType(db.dialect, row.dbType, mayCollate),
        ...(row.dbType === '' && { reason: 'it has no declared type' }),
        table,
        name: row.name,
        dbType: row.dbType,
        nullable: row.notNull === '0',
        hasDefault: !/^(null)?$/i.test(row.preset),
        counter: row.keyPlace !== '0' && !indexedKeys.has(table),
        computed: row.hidden !== '0',
      }));
    }),
    indexes: [...rowIdKeys, ...indexes],
    foreignKeys: await readForeignKeys(db, columns, keyOf),
  };
}

async function readColumns(db: SqlExecutor, views: readonly string[]): Promise<ColumnRow[]> {
  const select = (relations: string, ...values: string[]): Promise<ColumnRow[]> =>
    selectTexts(
      db,
      COLUMN_FIELDS,
      `select t.name, c.name, c.type, c."notnull", c.dflt_value, c.pk, c.hidden
       from ${relations} t, pragma_table_xinfo(t.name) c order by c.cid`,
      values,
    );
  try {
    return await select(RELATIONS);
  } catch {
    // One view that names a table which is gone fails the whole statement. It then has no columns.
    const rows = await select(`(select name from ${RELATIONS} where type = 'table')`);
    for (const view of views)
      rows.push(...(await select('(select ? as name)', view).catch(() => [])));
    return rows;
  }
}

async function readIndexes(db: SqlExecutor): Promise<CatalogIndex[]> {
  const rows = await selectTexts(
    db,
    ['table', 'name', 'origin', 'isUnique', 'column', 'collation'],
    `select t.name, i.name, i.origin, i."unique" and not i.partial, c.name, c.coll
     from ${RELATIONS} t, pragma_index_list(t.name) i, pragma_index_xinfo(i.name) c
     where c.key order by i.name, c.seqno`,
  );
  return byConstraint(rows).map((parts) => {
    const [{ table, name, origin, isUnique }] = parts;
    return {
      table,
      name,
      columns: parts.map(({ column }) => column || null),
      kind: origin === 'pk' ? 'primary' : isUnique === '1' ? 'unique' : 'plain',
      ignoreCase: parts.some(({ collation }) => sameName(collation, 'nocase')),
    };
  });
}

/** A foreign key may spell its target in another case, leave out its columns, or name no table at all. */
async function readForeignKeys(
  db: SqlExecutor,
  columns: ReadonlyMap<string, readonly ColumnRow[]>,
  keyOf: (table: string) => string[],
): Promise<Catalog['foreignKeys']> {
  const rows = await selectTexts(
    db,
    ['table', 'name', 'target', 'rule', 'column', 'reference'],
    `select t.name, f.id, f."table", f.on_delete, f."from", f."to"
     from ${RELATIONS} t, pragma_foreign_key_list(t.name) f order by f.id desc, f.seq`,
  );
  const spellings = new Map([...columns.keys()].map((name) => [name.toLowerCase(), name]));
  return byConstraint(rows).flatMap((parts) => {
    const table = spellings.get(parts[0].target.toLowerCase());
    if (table === undefined) return [];
    const references = parts.flatMap(({ reference }, at) => {
      const named = columns.get(table)?.find(({ name }) => sameName(name, reference));
      return (reference === '' ? keyOf(table)[at] : named?.name) ?? [];
    });
    if (references.length < parts.length) return [];
    const own = parts.map(({ column }) => column);
    return {
      source: parts[0].table,
      table,
      columns: own,
      references,
      onDelete: onDeleteOf(parts[0].rule),
    };
  });
}
