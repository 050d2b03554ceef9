import { createHash } from 'node:crypto';
import type { ErrorDetail } from '../../../errors/ashlar-error.js';
import { own } from '../../../values/json.js';
import type { SchemaDialect } from '../dialects/schema-dialect.js';
import { featureNames } from './features.js';
import { storedTables, type MetaEntries } from './meta.js';
import { restrictionsOn } from './restrictions.js';
import {
  isOwnTable,
  type ColumnSchema,
  type SchemaObject,
  type TableSchema,
} from './table-schema.js';

// The database remembers each shape that a migration has taken it away from. Manifests that have
// such a shape are an old release. What is remembered is stored as JSON in users' databases.

const RELEASE_PREFIX = 'release:';

interface RememberedEntry {
  readonly id?: string;
  readonly formerly?: string;
}

interface RememberedColumn extends RememberedEntry {
  readonly applied?: readonly string[];
}

interface RememberedTable extends RememberedEntry {
  readonly columns?: Readonly<Record<string, RememberedColumn>>;
}

/**
 * A remembered shape. It lists, by their declared names, only the tables and columns that have an
 * id, a rename or a conversion.
 */
interface RememberedRelease {
  /** Its place among the shapes, in the order in which they were first applied. */
  readonly order: number;
  readonly tables: Readonly<Record<string, RememberedTable>>;
}

/** A release whose shape the database has had before. */
export interface OldRelease {
  /** Its tables, with the ids and the conversions that they had when it was last applied. */
  readonly tables: readonly TableSchema[];
  /** Whether the database has this very shape, though a migration away from it may have begun. */
  readonly isPresent: boolean;
  /** Whether it came after the present shape, so that migrating to it is going forward again. */
  readonly wasRolledBack: boolean;
}

/** Gives the entry that remembers the present shape. A migration writes it before it leaves that. */
export function rememberRelease(entries: MetaEntries): MetaEntries {
  if (!entries.has('migrated_at')) return new Map();
  const tables = inUse(storedTables(entries));
  const name = entryName(tables);
  const count = [...entries.keys()].filter((key) => key.startsWith(RELEASE_PREFIX)).length;
  const release: RememberedRelease = {
    order: readRelease(entries, name)?.order ?? count,
    tables: byDeclaredName(tables, (table) => {
      const columns = byDeclaredName(table.columns, (column) => ({
        ...rememberEntry(column),
        ...(column.applied && { applied: column.applied }),
      }));
      return { ...rememberEntry(table), ...(Object.keys(columns).length > 0 && { columns }) };
    }),
  };
  return new Map([[name, JSON.stringify(release)]]);
}

/**
 * Finds the declared shape among those that the database remembers. Manifests that ask for a rename
 * or a conversion which that release had not seen are a new release, whatever their shape.
 */
export function findOldRelease(
  entries: MetaEntries,
  declared: readonly TableSchema[],
): OldRelease | undefined {
  const names = [declared, declared.map((table) => ({ ...table, features: undefined }))].map(
    (tables) => entryName(inUse(tables)),
  );
  const release = names.map((name) => readRelease(entries, name)).find(Boolean);
  if (release === undefined) return undefined;
  let asksForMore = false;
  const recall = <T extends SchemaObject & RememberedColumn>(
    entry: T,
    known: RememberedColumn = {},
  ) => {
    asksForMore ||= entry.formerly !== undefined && entry.formerly !== known.formerly;
    asksForMore ||= entry.applied?.some((text) => !known.applied?.includes(text)) ?? false;
    return { ...entry, id: known.id ?? entry.declared, applied: known.applied };
  };
  const tables = declared.map((table) => {
    const known = own(release.tables, table.declared);
    const columns = table.columns.map((column) =>
      recall(column, own(known?.columns ?? {}, column.declared)),
    );
    return { ...recall(table, known), columns };
  });
  if (asksForMore) return undefined;
  const present = entryName(inUse(storedTables(entries)));
  return {
    tables,
    isPresent: names.includes(present),
    wasRolledBack: release.order > (readRelease(entries, present)?.order ?? Infinity),
  };
}

/**
 * Lists what keeps an old release from serving the database as it is. It is empty if newer releases
 * have only added: everything that the old one declares is there and means the same, and it can
 * ignore the rest.
 */
export function incompatibilitiesOf(
  release: OldRelease,
  stored: readonly TableSchema[],
  schema: SchemaDialect,
): string[] {
  const lost = release.tables.flatMap((table) => {
    const present = stored.find(({ id }) => id === table.id);
    const fate = describeLoss(table, present);
    return fate || !present
      ? [`${table.declared} ${fate}`]
      : tableIncompatibilities(table, present);
  });
  const changed = restrictionsOn(release.tables, stored, schema).map(({ reason }) => reason);
  return [...new Set([...changed, ...lost])];
}

function tableIncompatibilities(table: TableSchema, present: TableSchema): string[] {
  const label = ({ declared }: ColumnSchema): string => `${table.declared}.${declared}`;
  const known = table.columns.flatMap((column) => {
    const stored = present.columns.find(({ id }) => id === column.id);
    if (stored?.superseded) return [];
    const fate = describeLoss(column, stored);
    if (fate) return [`${label(column)} ${fate}`];
    if (stored?.required && !column.required) return [`${label(column)} is now required`];
    return column.counter && !stored?.counter ? [`${label(column)} is no longer generated`] : [];
  });
  const unfillable = present.columns
    .filter(({ id }) => !table.columns.some((column) => column.id === id))
    .filter(({ required, fallback }) => required && fallback === undefined)
    .map((column) => `${label(column)} is new and required`);
  const kept = new Set([...present.indexes, ...present.foreignKeys].map(({ name }) => name));
  const unenforced = [...table.indexes.filter(({ unique }) => unique), ...table.foreignKeys]
    .filter(({ name }) => known.length === 0 && !kept.has(name))
    .map(({ columns }) => `a constraint on ${table.declared} (${columns.join(', ')}) has changed`);
  return [...known, ...unfillable, ...unenforced];
}

function describeLoss(entry: SchemaObject, stored: SchemaObject | undefined): string | undefined {
  if (stored === undefined) return 'has been dropped';
  if (stored.retired) return 'has been retired';
  return stored.name === entry.name ? undefined : `has been renamed to ${stored.name}`;
}

/** Refuses to go back to an old release whose values have since been converted. */
export function checkRollback(release: OldRelease, stored: readonly TableSchema[]): ErrorDetail[] {
  return release.tables.flatMap((table) => {
    const columns = stored.find(({ id }) => id === table.id)?.columns ?? [];
    return table.columns
      .filter((column) => wasConverted(column, columns))
      .map((column) => ({
        code: 'invalid',
        message: `Cannot go back to this release: a newer one has converted the values of ${table.declared}.${column.declared}.`,
        hint: 'make a new release that converts them back, or restore a backup',
      }));
  });
}

function wasConverted(column: ColumnSchema, stored: readonly ColumnSchema[]): boolean {
  const present = stored.find(({ id }) => id === column.id);
  // Once the old column is pruned, only its successor tells of it.
  if (present === undefined)
    return stored.some(({ formerly, applied }) => formerly === column.declared && applied);
  return present.superseded === true || present.applied?.length !== column.applied?.length;
}

/** Leaves out Ashlar's own tables, and what is retired or spare. */
function inUse(tables: readonly TableSchema[]): TableSchema[] {
  return tables
    .filter((table) => !table.retired && !isOwnTable(table))
    .map((table) => ({
      ...table,
      columns: table.columns.filter(({ retired, spare }) => !retired && !spare),
    }));
}

/** Names a shape by a hash that the declared tables and the stored ones share. */
function entryName(tables: readonly TableSchema[]): string {
  const lines = tables.flatMap((table) =>
    [
      [table.declared, table.primaryKey, table.features && featureNames(table)],
      ...table.columns.map(({ name, declared, type, required, counter = false }) => [
        name,
        declared,
        type,
        required,
        counter,
      ]),
      ...[...table.indexes, ...table.foreignKeys].map(({ name }) => name),
    ].map((part) => JSON.stringify([table.name, part])),
  );
  return RELEASE_PREFIX + createHash('sha256').update(lines.sort().join('\n')).digest('hex');
}

function readRelease(entries: MetaEntries, name: string): RememberedRelease | undefined {
  const text = entries.get(name);
  return text ? (JSON.parse(text) as RememberedRelease) : undefined;
}

function rememberEntry({ id, declared, formerly }: SchemaObject): RememberedEntry {
  return { ...(id !== declared && { id }), ...(formerly !== undefined && { formerly }) };
}

function byDeclaredName<T extends SchemaObject, Remembered extends object>(
  entries: readonly T[],
  remember: (entry: T) => Remembered,
): Record<string, Remembered> {
  const pairs = entries.map((entry) => [entry.declared, remember(entry)] as const);
  return Object.fromEntries(pairs.filter(([, value]) => Object.keys(value).length > 0));
}
