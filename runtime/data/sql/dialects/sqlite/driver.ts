import { mkdirSync, mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import createKnex from 'knex';
import { messageOf } from '../../../../errors/ashlar-error.js';
import { raw } from '../../../../expression/sql/fragment.js';
import type { ConnectionSource, DatabaseDriver, DriverSettings } from '../../connections/driver.js';
import { unavailable } from '../../connections/database-errors.js';
import type { Dialect } from '../dialect.js';
import { backQuoted, storedName } from '../names.js';
import { loadSqlite } from './binding.js';
import { sqliteCodec } from './codec.js';
import { deadlineCheck } from './deadline.js';
import { SchemaVersionGuard } from './schema-version-guard.js';
import { FileMonitor } from './file-monitor.js';
import { SqliteHandle } from './handle.js';
import { SqliteReader } from './reader.js';
import { reuseByFunctions } from './reuse.js';
import { sqliteSchema } from './schema.js';
import { SlowReads } from './slow-reads.js';
import { sqliteSql } from './sql.js';
import { retryWhileBusy, SqliteWriter } from './writer.js';

const QUEUE_MARGIN_MS = 1000;

/**
 * Opens a SQLite file, with one connection that writes and one that reads. A temporary database is
 * not flushed to the disk, and has no path that could be watched or shared.
 */
export async function openSqlite(
  path: string,
  settings: DriverSettings,
  isTemporary = false,
): Promise<DatabaseDriver> {
  // A missing binding has an error of its own, which is not about the file.
  loadSqlite();
  const opened: SqliteHandle[] = [];
  const guard = new SchemaVersionGuard();
  const open = async (pragmas: string): Promise<SqliteHandle> => {
    const handle = new SqliteHandle(path, settings, guard, pragmas);
    opened.push(handle);
    await retryWhileBusy(() => handle.open());
    return handle;
  };
  // The writer closes last, so that it can move the log into the file.
  const closeHandles = (): void => opened.toReversed().forEach((handle) => handle.file.close());
  try {
    mkdirSync(dirname(path), { recursive: true });
    const writable = await open(
      `pragma busy_timeout = 0; pragma journal_mode = wal; pragma foreign_keys = on;
       pragma synchronous = ${isTemporary ? 'off' : 'full'}; pragma journal_size_limit = 67108864`,
    );
    const readOnly = await open('pragma query_only = on');

    const reopen = (): boolean => {
      if (slowReads?.isBusy) return false;
      closeHandles();
      for (const handle of opened) handle.reopen();
      return true;
    };
    const monitor = isTemporary
      ? undefined
      : new FileMonitor({ path, writer: writable, log: settings.log, reopen });
    const slowReads: SlowReads | undefined =
      monitor && new SlowReads({ path, settings, isReachable: () => monitor.isInPlace() });
    const reader = new SqliteReader(readOnly, slowReads);
    const dialect = sqliteDialect();
    return {
      dialect,
      description: `sqlite:${path}`,
      source: sourceOf(new SqliteWriter(writable, monitor, slowReads), settings, async () => {
        reader.drain();
        await slowReads?.close();
        monitor?.close();
        closeHandles();
      }),
      read: reader.read,
      setKnownTables: (known) => guard.setKnownTables(dialect, known),
      assertWritable() {
        monitor?.assertReady();
        assertNotStalled(writable, settings);
      },
    };
  } catch (error) {
    closeHandles();
    throw unavailable(`Cannot open sqlite:${path}. ${messageOf(error)}`);
  }
}

/**
 * Throws if a transaction has been idle for over `query_timeout`. A long transaction that keeps
 * working is no fault, but an idle one blocks every write.
 */
function assertNotStalled(writer: SqliteHandle, { queryTimeout }: DriverSettings): void {
  if (!writer.file.inTransaction || performance.now() - writer.startedAt <= queryTimeout) return;
  throw unavailable('A transaction holds the writer, and has been idle for over query_timeout.');
}

/**
 * Opens the database of the URL `memory`. It is a temporary file, since a database in memory cannot
 * have readers apart from its writer.
 */
export async function openTemporary(settings: DriverSettings): Promise<DatabaseDriver> {
  const folder = mkdtempSync(join(tmpdir(), 'ashlar-'));
  const remove = (): Promise<void> => rm(folder, { recursive: true, force: true });
  const { source, ...driver } = await openSqlite(join(folder, 'app.db'), settings, true);
  // The file is unlinked at once where the system allows that, so that not even a crash leaves it
  // behind.
  if (process.platform !== 'win32') await remove();
  const close = async (): Promise<void> => {
    await source.close?.();
    await remove();
  };
  return { ...driver, description: 'memory', source: { ...source, close } };
}

function sourceOf(
  writer: SqliteWriter,
  settings: DriverSettings,
  close: () => Promise<void>,
): ConnectionSource {
  return {
    size: 1,
    // Waiting for the writer corresponds to waiting for a row lock on a server, so it has the same
    // limit.
    waitLimitMs: () => settings.queryTimeout + QUEUE_MARGIN_MS,
    first: writer,
    connect: () => Promise.resolve(writer),
    close,
  };
}

function sqliteDialect(): Dialect {
  const knex = createKnex({ client: 'better-sqlite3', useNullAsDefault: true });
  const sql = sqliteSql(sqliteCodec);
  return {
    ...sqliteCodec,
    knex,
    sql,
    schema: sqliteSchema(knex, sql),
    readCatalog: async (db) => (await import('./catalog.js')).readSqliteCatalog(db),
    quote: backQuoted,
    storedName,
    lowerCaseColumn: (alias, column) =>
      sql.lower(raw(`${alias}.${backQuoted(storedName(column))}`)),
    supportsReturning: true,
    updateReturnsRows: true,
    reportsInsertId: true,
    skipConflicts: () => 'on conflict do nothing',
    maxParameters: 32_766,
    // Knex joins the rows with UNION, of which SQLite allows this many.
    maxInsertRows: 500,
    maxStatementBytes: 256 * 2 ** 20,
    lockClause: () => '',
    seekHint: '',
    reuse: reuseByFunctions,
    keepsSubqueryOrder: true,
    deadlineCheck,
  };
}
