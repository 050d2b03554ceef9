import type { DriverSettings } from '../../connections/driver.js';
import { statementTimedOut } from '../../connections/database-errors.js';
import { createStatementCache } from '../../connections/statement-cache.js';
import type { StatementResult, SqlRow } from '../../executor.js';
import { loadSqlite, type SqliteConnection, type SqliteStatement } from './binding.js';
import { DEADLINE_FUNCTION } from './deadline.js';
import { READ_SCHEMA_VERSION, type SchemaVersionGuard } from './schema-version-guard.js';
import { registerFunctions } from './functions.js';
import { KeptResults } from './reuse.js';

// How often reads check the schema version. A check costs as much as a small read, so reads share
// one. Every write makes its own.
const VERSION_CHECK_INTERVAL_MS = 10;
// A read that checks its deadline only this often is never moved to a thread. It reads few rows, so
// it is late only if the process itself was kept waiting.
const CHECKS_OF_SMALL_READ = 2;
const NO_ROWS: readonly SqlRow[] = [];

/** A read has used up the time that its caller gave it, which is less than `query_timeout`. */
export class ReadTooSlow extends Error {}

/** An open database file, with its functions and prepared statements. Throws the driver's errors. */
export class SqliteHandle {
  file: SqliteConnection;
  /** When the latest statement began. */
  startedAt = 0;
  readonly #path: string;
  readonly #settings: Pick<DriverSettings, 'queryTimeout'>;
  readonly #prepared = createStatementCache<SqliteStatement>();
  readonly #guard: SchemaVersionGuard;
  readonly #pragmas: string;
  readonly #kept = new KeptResults();
  #versionCheckedAt = -Infinity;
  #allowedMs = Infinity;
  #checks = 0;

  constructor(
    path: string,
    settings: Pick<DriverSettings, 'queryTimeout'>,
    guard: SchemaVersionGuard,
    pragmas: string,
  ) {
    this.#path = path;
    this.#settings = settings;
    this.#guard = guard;
    this.#pragmas = pragmas;
    this.file = this.#connect();
  }

  /** Applies the pragmas and reads the file for the first time. It may be repeated if that is locked. */
  open(): void {
    this.file.exec(`${this.#pragmas}; select 1 from sqlite_schema limit 1`);
  }

  /** Opens the file that is now at the path, once the old connection has been closed. */
  reopen(): void {
    this.#prepared.clear();
    this.file = this.#connect();
    this.open();
  }

  /** True if the statement cannot change the database, and gives rows. */
  isRead(text: string): boolean {
    const statement = this.#prepare(text);
    return statement.reader && statement.readonly;
  }

  /** Runs a read. It throws `ReadTooSlow` once that has taken `allowedMs`. */
  read(text: string, values: readonly unknown[], allowedMs = Infinity): SqlRow[] {
    const statement = this.#start(text);
    const isDue = this.startedAt - this.#versionCheckedAt > VERSION_CHECK_INTERVAL_MS;
    if (isDue || this.#guard.isRefusing) this.checkSchemaVersion();
    this.assertAllowed(text);
    this.#allowedMs = allowedMs;
    this.#checks = 0;
    return statement.all(values);
  }

  checkSchemaVersion(): void {
    this.#guard.check(this.#select(READ_SCHEMA_VERSION)[0]?.[0], this.#select);
    this.#versionCheckedAt = this.startedAt;
  }

  /** Throws if the statement is refused, as of the latest `checkSchemaVersion`. */
  assertAllowed(text: string): void {
    this.#guard.assertAllows(text);
  }

  run(text: string, values: readonly unknown[]): StatementResult {
    const statement = this.#start(text);
    if (!statement.reader) {
      const { changes, lastInsertRowid } = statement.run(values);
      return { rows: NO_ROWS, affected: changes, insertId: String(lastInsertRowid) };
    }
    const rows = statement.all(values);
    return { rows, affected: rows.length };
  }

  /** Runs a statement of the app's own, and gives its result as Knex's dialect has it. */
  runNative(text: string, values: readonly unknown[]): StatementResult {
    const result = this.run(text, values.map(toParameter));
    const context = { lastID: Number(result.insertId), changes: result.affected };
    const statement = this.#prepare(text);
    const names = statement.reader ? statement.columns().map(({ name }) => name) : undefined;
    const response = names
      ? result.rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]])))
      : { changes: context.changes, lastInsertRowid: context.lastID };
    return { ...result, native: { response, context } };
  }

  readonly #select = (text: string): SqlRow[] => this.#start(text).all([]);

  #connect(): SqliteConnection {
    const file = new (loadSqlite())(this.#path);
    registerFunctions(file);
    this.#kept.register(file);
    file.function(DEADLINE_FUNCTION, {}, () => {
      const elapsed = performance.now() - this.startedAt;
      if (elapsed > this.#settings.queryTimeout) throw statementTimedOut();
      if (++this.#checks > CHECKS_OF_SMALL_READ && elapsed > this.#allowedMs)
        throw new ReadTooSlow();
      return 1;
    });
    return file;
  }

  #prepare(text: string): SqliteStatement {
    let statement = this.#prepared.get(text);
    if (statement === undefined) {
      statement = this.file.prepare(text);
      if (statement.reader) statement.raw();
      else statement.safeIntegers();
      this.#prepared.set(text, statement);
    }
    return statement;
  }

  #start(text: string): SqliteStatement {
    const statement = this.#prepare(text);
    this.#kept.clear();
    this.startedAt = performance.now();
    this.#allowedMs = Infinity;
    return statement;
  }
}

/** Gives a value of the app's in the form in which Ashlar stores it. SQLite has no booleans or dates. */
function toParameter(value: unknown): unknown {
  if (value instanceof Date) return value.toISOString();
  return typeof value === 'boolean' || Number.isSafeInteger(value)
    ? BigInt(value as number)
    : value;
}
