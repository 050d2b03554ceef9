import { randomBytes, randomUUID } from 'node:crypto';
import { AshlarError } from '../../../errors/ashlar-error.js';
import { MissingFromSchema } from '../connections/database-errors.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { SqlExecutor, SqlRow } from '../executor.js';
import type { MigrationStep } from './migration-builder.js';
import { asFirstReleaseKnows, META } from './own-tables.js';
import { isOwnTable, META_TABLE, withIds, type TableSchema } from './table-schema.js';

/** The version of everything in the `_ashlar_` tables, and of how values are stored. */
export const FORMAT = 1;
const TABLE_PREFIX = 'table:';
/**
 * One of Ashlar's own tables is recorded under this prefix once it has more than the first release knows.
 * That release reads only `table:`, and would refuse to start on anything there that it does not declare.
 */
const OWN_PREFIX = 'own:';

/** The rows of the meta table. A null value is as good as no row. */
export type MetaEntries = Map<string, string | null>;

/** A statement that may or may not have run, on a database where DDL commits by itself. */
export interface PendingStatement {
  readonly table: string;
  /** The table's fingerprint before the statement. */
  readonly fingerprint: string;
  /** The entries to write if the statement did run. */
  readonly entries: readonly (readonly [string, string | null])[];
}

export function selectEntries(dialect: Dialect): string {
  return dialect.knex(META_TABLE).select('name', 'value').toQuery();
}

export function toEntries(rows: readonly SqlRow[]): MetaEntries {
  const entries = new Map(rows as [string, string | null][]);
  const format = entries.get('format') ?? FORMAT;
  if (Number(format) <= FORMAT) return entries;
  throw new AshlarError({
    code: 'invalid',
    message: `The database has the format version ${format}, and this Ashlar knows only up to ${FORMAT}.`,
    hint: 'upgrade Ashlar: a newer one has migrated this database',
  });
}

/**
 * Reads the meta table without the migration lock. The result is empty if the table is not there,
 * or a migration has locked it.
 */
export async function readEntries(db: SqlExecutor): Promise<MetaEntries> {
  try {
    return toEntries(await db.query({ text: selectEntries(db.dialect) }, []));
  } catch (error) {
    const blocked = error instanceof AshlarError && error.code === 'timeout';
    if (blocked || error instanceof MissingFromSchema) return new Map();
    throw error;
  }
}

export function storedTables(entries: MetaEntries): TableSchema[] {
  const under = (prefix: string) =>
    [...entries].flatMap(([name, value]) =>
      name.startsWith(prefix) && value !== null ? [JSON.parse(value) as TableSchema] : [],
    );
  const tables = [...under(TABLE_PREFIX), ...under(OWN_PREFIX)];
  return withIds([...new Map(tables.map((table) => [table.name, table])).values()]);
}

export function pendingIn(entries: MetaEntries): PendingStatement | undefined {
  const text = entries.get('pending');
  return text ? (JSON.parse(text) as PendingStatement) : undefined;
}

/** Gives the entries that a step changes. */
export function entriesAfter({
  before,
  after,
}: Pick<MigrationStep, 'before' | 'after'>): MetaEntries {
  const entries: MetaEntries = new Map();
  if (before) entries.set(TABLE_PREFIX + before.name, null);
  if (before && isOwnTable(before)) entries.set(OWN_PREFIX + before.name, null);
  if (after === undefined) return entries;
  const known = isOwnTable(after) ? asFirstReleaseKnows(after) : after;
  if (known) entries.set(TABLE_PREFIX + after.name, JSON.stringify(known));
  if (known !== after) entries.set(OWN_PREFIX + after.name, JSON.stringify(after));
  return entries;
}

/** Gives the entries of a new database. */
export function firstEntries(): MetaEntries {
  return new Map([
    ['format', String(FORMAT)],
    ['secret', randomBytes(32).toString('hex')],
  ]);
}

export async function createMetaTable(session: SchemaSession): Promise<void> {
  for (const text of session.dialect.schema.createTable(META)) await session.run(text);
}

/**
 * Writes all entries or none, in one statement. The new revision tells other processes to read
 * again.
 */
export async function writeEntries(session: SchemaSession, entries: MetaEntries): Promise<void> {
  const rows = [...new Map(entries).set('revision', randomUUID())].map(([name, value]) => ({
    name,
    value,
  }));
  const upsert = session.dialect.knex(META_TABLE).insert(rows).onConflict('name').merge(['value']);
  const { sql, bindings } = upsert.toSQL().toNative();
  await session.run(sql, bindings);
}

export async function dropEmptyEntries(session: SchemaSession): Promise<void> {
  await session.run(session.dialect.knex(META_TABLE).whereNull('value').delete().toQuery());
}

/**
 * Reads the database's secret. It is random and made with the database, and so is the same for all
 * replicas.
 */
export async function readSecret(db: SqlExecutor): Promise<Buffer> {
  const text = `${selectEntries(db.dialect)} where name = 'secret'`;
  const [row] = await db.query({ text }, []);
  if (row === undefined) throw new MissingFromSchema();
  return Buffer.from(String(row[1]), 'hex');
}

/** What the database holds, as read under the migration lock. */
export interface MigrationState {
  /** The names of all its tables and the like, in lower case. */
  readonly takenNames: ReadonlySet<string>;
  readonly entries: MetaEntries;
  /** The entries that were recovered after an interruption, and are not yet written. */
  readonly recovered: MetaEntries;
}

export async function readMigrationState(session: SchemaSession): Promise<MigrationState> {
  const { dialect } = session;
  const names = await session.run(dialect.schema.selectTakenNames);
  const taken = new Set(names.map(([name]) => String(name).toLowerCase()));
  const written = toEntries(taken.has(META_TABLE) ? await session.run(selectEntries(dialect)) : []);
  const recovered = await recoverEntries(session, written);
  return { takenNames: taken, entries: new Map([...written, ...recovered]), recovered };
}

/**
 * Finds out whether the statement at which a migration was interrupted has run. The remembered
 * shape is then true again, and the next plan starts from it, towards these manifests or any
 * others.
 */
export async function recoverEntries(
  session: SchemaSession,
  entries: MetaEntries,
): Promise<MetaEntries> {
  const pending = pendingIn(entries);
  if (pending === undefined) return new Map();
  const ran =
    (await session.dialect.schema.fingerprint?.(session, pending.table)) !== pending.fingerprint;
  return new Map([...(ran ? pending.entries : []), ['pending', null]]);
}

/** Lists the ids of every stored column and of its table, including the retired ones. */
export async function storedColumnIds(db: SqlExecutor): Promise<[table: string, column: string][]> {
  return storedTables(await readEntries(db)).flatMap(({ id, declared, columns }) =>
    columns.map((column): [string, string] => [id ?? declared, column.id ?? column.declared]),
  );
}
