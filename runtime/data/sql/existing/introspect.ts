import { own, type JsonObject } from '../../../values/json.js';
import { DEFAULT_MAX_LENGTH } from '../../../values/types/text.js';
import type { SqlExecutor } from '../executor.js';
import { readEntries, storedTables } from '../migrate/meta.js';
import { META_TABLE } from '../migrate/table-schema.js';
import { groupedBy } from './catalog-rows.js';
import type { Catalog, CatalogIndex, FoundColumn, FoundTable } from './found-table.js';

/**
 * Describes the tables and views that Ashlar did not make, in the order of their names. The number
 * of statements does not depend on how many there are.
 */
export async function introspect(db: SqlExecutor, only?: readonly string[]): Promise<FoundTable[]> {
  const tables = await describeTables(db);
  const made = await tablesMadeByAshlar(db, tables);
  return tables.filter(
    ({ name }) => !name.startsWith('_ashlar_') && !made.has(name) && (only?.includes(name) ?? true),
  );
}

export async function tablesMadeByAshlar(
  db: SqlExecutor,
  tables: readonly FoundTable[],
): Promise<Set<string>> {
  if (!tables.some(({ name }) => name === META_TABLE)) return new Set();
  return new Set(storedTables(await readEntries(db)).map(({ name }) => name));
}

/** Describes every table and view. */
export async function describeTables(db: SqlExecutor): Promise<FoundTable[]> {
  const catalog = await db.dialect.readCatalog(db);
  const columns = groupedBy(catalog.columns, ({ table }) => table);
  const indexes = groupedBy(catalog.indexes, ({ table }) => table);
  const foreignKeys = groupedBy(catalog.foreignKeys, ({ source }) => source);
  return catalog.tables
    .toSorted((a, b) => (a.name < b.name ? -1 : 1))
    .map((table) => {
      const { name } = table;
      return assemble(
        table,
        columns.get(name) ?? [],
        indexes.get(name) ?? [],
        foreignKeys.get(name) ?? [],
      );
    });
}

function assemble(
  table: Catalog['tables'][number],
  columns: readonly FoundColumn[],
  indexes: readonly CatalogIndex[],
  foreignKeys: FoundTable['foreignKeys'],
): FoundTable {
  const namesIn = (index?: CatalogIndex) => index?.columns.filter((name) => name !== null) ?? [];
  const primary = indexes.find(({ kind }) => kind === 'primary');
  const primaryKey = namesIn(primary);
  const uniques = indexes.filter(({ kind }) => kind === 'unique');
  const indexed = new Set([
    ...indexes.flatMap(namesIn),
    ...foreignKeys.flatMap((key) => key.columns),
  ]);
  const lacksKey = primary === undefined ? 'has no primary key' : undefined;
  return {
    ...table,
    readOnlyReason: table.view ? 'is a view' : (table.readOnlyReason ?? lacksKey),
    columns: columns.map((column) => ({
      ...column,
      type: column.type && declarationOf(column, column.type, indexed.has(column.name), primaryKey),
      reason: column.type
        ? undefined
        : (column.reason ?? `Ashlar has no type for ${column.dbType}`),
    })),
    primaryKey,
    primaryKeyName: primary?.name,
    uniques: uniques
      .filter((index) => !index.columns.includes(null))
      .map((index) => ({
        name: index.name,
        columns: namesIn(index),
        ignoreCase: index.ignoreCase,
      })),
    hasUniqueExpression: uniques.some((index) => index.columns.includes(null)),
    foreignKeys,
  };
}

/** Adds to a column's type what follows from its default and its part in keys. */
function declarationOf(
  { name, nullable, hasDefault, counter, computed }: FoundColumn,
  type: JsonObject,
  isIndexed: boolean,
  primaryKey: readonly string[],
): JsonObject {
  const isSoleKey = primaryKey.length === 1 && primaryKey[0] === name;
  const isWhole = type.type === 'integer' || type.type === 'bigint';
  const generated = isSoleKey && ((counter && isWhole) || (hasDefault && type.type === 'uuid'));
  return {
    ...(isIndexed ? asSortable(type) : type),
    ...(generated && { generated }),
    ...(!nullable && !hasDefault && !counter && !computed && { required: true }),
    ...(computed && { writable: false }),
  };
}

/** Only a string of up to 255 characters can be a key, be part of an identity, or be sorted by. */
function asSortable(type: JsonObject): JsonObject {
  if (type.type !== 'text' && type.type !== 'string') return type;
  const longest = Math.min(Number(own(type, 'max_length') ?? Infinity), DEFAULT_MAX_LENGTH);
  return { type: 'string', max_length: longest, trim: false, allow_empty: true };
}
