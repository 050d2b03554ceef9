import { randomBytes, randomUUID } from 'node:crypto';
import { AshlarError } from '../../errors/ashlar-error.js';
import { MissingFromSchema } from '../connections/faults.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { Executor, Row } from '../executor.js';
import type { Step } from './draft.js';
import { META } from './own-tables.js';
import { META_TABLE, withIds, type Table } from './table.js';

/** The version of everything in the `_ashlar_` tables, and of how values are stored. */
export const FORMAT = 1;
const TABLE_PREFIX = 'table:';

/** The rows of the meta table. A null value is as good as no row. */
export type Entries = Map<string, string | null>;

/** A statement that may or may not have run, on a database where DDL commits by itself. */
export interface Pending {
  readonly table: string;
  /** The table's fingerprint before the statement. */
  readonly fingerprint: string;
  /** The entries to write if the statement did run. */
  readonly entries: readonly (readonly [string, string | null])[];
}

export function selectEntries(dialect: Dialect): string {
  return dialect.knex(META_TABLE).select('name', 'value').toQuery();
}

export function toEntries(rows: readonly Row[]): Entries {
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
export async function readEntries(db: Executor): Promise<Entries> {
  try {
    return toEntries(await db.query({ text: selectEntries(db.dialect) }, []));
  } catch (error) {
    const blocked = error instanceof AshlarError && error.code === 'timeout';
    if (blocked || error instanceof MissingFromSchema) return new Map();
    throw error;
  }
}

export function storedTables(entries: Entries): Table[] {
  const tables = [...entries].flatMap(([name, value]) =>
    name.startsWith(TABLE_PREFIX) && value !== null ? [JSON.parse(value) as Table] : [],
  );
  return withIds(tables);
}

export function pendingIn(entries: Entries): Pending | undefined {
  const text = entries.get('pending');
  return text ? (JSON.parse(text) as Pending) : undefined;
}

/** Gives the entries that a step changes. */
export function entriesAfter({ before, after }: Pick<Step, 'before' | 'after'>): Entries {
  const entries: Entries = new Map();
  if (before) entries.set(TABLE_PREFIX + before.name, null);
  if (after) entries.set(TABLE_PREFIX + after.name, JSON.stringify(after));
  return entries;
}

/** Gives the entries of a new database. */
export function firstEntries(): Entries {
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
export async function writeEntries(session: SchemaSession, entries: Entries): Promise<void> {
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
export async function readSecret(db: Executor): Promise<Buffer> {
  const text = `${selectEntries(db.dialect)} where name = 'secret'`;
  const [row] = await db.query({ text }, []);
  if (row === undefined) throw new MissingFromSchema();
  return Buffer.from(String(row[1]), 'hex');
}
