import type { Logger } from '../../../model/code.js';
import type { ByteBudget } from '../../byte-budget.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SqlRow, Statement, StatementResult } from '../executor.js';
import type { TableSchema } from '../migrate/table-schema.js';

/**
 * The settings of a database. The driver reads them anew for each connection or statement, so they
 * may change.
 */
export interface DriverSettings {
  readonly poolSize: number;
  queryTimeout: number;
  readonly log?: Logger;
}

/** How much of a transaction a failed statement undoes. */
export type FailureExtent = 'statement' | 'savepoint' | 'transaction';

/**
 * One connection, which runs one statement at a time. Its errors are those of database-errors.ts.
 */
export interface DatabaseConnection {
  /** False once it is lost or retired: it is then closed, and not lent again. */
  readonly usable: boolean;
  /** While this is set, a server's connection hangs up on a result that exceeds it. */
  budget?: ByteBudget;
  /** Runs a prepared statement. */
  run(text: string, values: readonly unknown[]): Promise<StatementResult>;
  /** Runs a statement of the app's own: see `Statement.isNative`. */
  runNative(text: string, values: readonly unknown[]): Promise<StatementResult>;
  /** Runs a statement that has no parameters and is not worth keeping. */
  command(text: string): Promise<StatementResult>;
  /** Begins a transaction. If `lazy`, it may send BEGIN with the next statement. */
  begin(lazy?: boolean): Promise<unknown>;
  /** Runs a prepared statement and, unless it fails, commits, all in one round trip. */
  runAndCommit?(text: string, values: readonly unknown[]): Promise<unknown>;
  extentOfFailure(): FailureExtent;
  /** The pool calls this at each tick while it is in use, so that no statement needs a timer. */
  checkStalled(tickMs: number): void;
  /** Makes it unusable, so that the pool closes it once it is released. */
  retire(): void;
  close(): void;
  /** Closes the connection at once, and fails the statement that is under way. */
  abort(): void;
  /** Does the work under the migration lock and with no time limit. */
  withSchemaLock<T>(work: () => Promise<T>): Promise<T>;
}

/** Runs a statement in the way that it asks for. */
export function runOn(
  connection: DatabaseConnection,
  { text, isNative }: Statement,
  values: readonly unknown[],
): Promise<StatementResult> {
  return isNative ? connection.runNative(text, values) : connection.run(text, values);
}

/** Where a pool gets its connections. */
export interface ConnectionSource {
  readonly size: number;
  /** The connection that was made when the database was opened. */
  readonly first: DatabaseConnection;
  connect(): Promise<DatabaseConnection>;
  /** How long a caller waits for a connection before it is refused. */
  waitLimitMs(): number;
  /** Releases what the connections share, once they are closed. */
  close?(): Promise<void>;
}

/** An open database, as its dialect presents it. */
export interface DatabaseDriver {
  readonly dialect: Dialect;
  readonly description: string;
  readonly source: ConnectionSource;
  /** The path of a database that is a file. */
  readonly file?: string;
  /**
   * This is present if the driver itself keeps a process off tables that have changed their
   * meaning.
   */
  readonly setKnownTables?: (known: readonly TableSchema[]) => void;
  /** This is present if reads outside a transaction need no connection of the pool. */
  readonly read?: (text: string, values: readonly unknown[]) => Promise<SqlRow[]>;
  /** Throws `unavailable` if it knows that writes fail, although reads may work. */
  assertWritable?(): void;
}
