import type { ByteBudget } from '../byte-budget.js';
import type { Dialect } from './dialects/dialect.js';
import type { TransactionLocks } from './locks/transaction-locks.js';

/** SQL in the driver's own form. Each connection prepares a text once, and keeps a bounded number. */
export interface Statement {
  readonly text: string;
  /**
   * This is set for the app's own SQL, from `context.knex`. Its values, its result and its errors
   * are then the driver's own, as Knex's users expect them.
   */
  readonly isNative?: boolean;
}

/** A row of the driver's values, by position. `Dialect.decoder` turns them into JSON values. */
export type SqlRow = readonly unknown[];

export interface StatementResult {
  /** The rows of a RETURNING clause. */
  readonly rows: readonly SqlRow[];
  /** How many rows matched, whether or not they changed. */
  readonly affected: number;
  /**
   * The key that an INSERT of one row generated. For several rows it is the first key, on a
   * database with no RETURNING.
   */
  readonly insertId?: string;
  /**
   * How far apart the keys of several rows lie, on the connection that inserted them. The default
   * is 1.
   */
  readonly insertStep?: number;
  /** The result of a native statement, in the properties from which Knex's dialect reads it. */
  readonly native?: { readonly response: unknown; readonly context?: unknown };
}

export interface TransactionOptions {
  /** Repeats the outermost transaction after a deadlock. Without it a deadlock is `unavailable`. */
  readonly retry?: boolean;
  /**
   * Lets it begin in the round trip of its first statement. A connection that was dropped while it
   * stood idle then fails that statement, where it would have been replaced unnoticed.
   */
  readonly lazyBegin?: boolean;
}

/** A write whose result nobody needs, and which may so be sent with the commit. */
export interface FinalWrite extends Statement {
  readonly values: readonly unknown[];
  /** Gives the error to throw in place of one that this write, or its commit, has met. */
  mapError(error: Error): Error;
}

/**
 * Runs statements, on the pool or inside a transaction. A driver's error comes out as a
 * `ConstraintViolation`, or an `AshlarError` (`unavailable`, `timeout`, `invalid` for an overflow).
 */
export interface SqlExecutor {
  readonly dialect: Dialect;
  readonly inTransaction: boolean;
  /** The row locks. They are present inside a transaction, on a database that locks rows. */
  readonly locks?: TransactionLocks | undefined;
  /**
   * Runs a statement that only reads. A result that is far over the budget is cut off, which ends
   * its transaction.
   */
  query(statement: Statement, values: readonly unknown[], budget?: ByteBudget): Promise<SqlRow[]>;
  execute(statement: Statement, values: readonly unknown[]): Promise<StatementResult>;
  /**
   * Runs the work in a READ COMMITTED transaction or, inside another transaction, in a savepoint.
   */
  transaction<T>(work: (tx: SqlExecutor) => Promise<T>, options?: TransactionOptions): Promise<T>;
  /**
   * Runs a write now, or in the round trip of the commit. If the write fails, so does the commit.
   */
  sendWithCommit(write: FinalWrite): Promise<unknown>;
  /**
   * Runs the effect once the outermost transaction has committed and released its connection, and
   * before that call returns. It never runs if this level rolls back. This may be called only
   * inside a transaction.
   */
  afterCommit(effect: () => Promise<void> | void): void;
}

/** The database refused a write. */
export class ConstraintViolation extends Error {
  constructor(
    /** What was violated. `too_deep` is a cascade of more levels than the database follows. A `check` with no name is a trigger, or a rule of a column. */
    readonly kind:
      'unique' | 'missing_parent' | 'still_referenced' | 'foreign_key' | 'too_deep' | 'check',
    /**
     * The constraint, as far as the database tells it: some name the columns, and others the
     * constraint.
     */
    readonly target: { readonly constraint?: string; readonly columns?: readonly string[] },
    options?: ErrorOptions,
  ) {
    super(`The database refused a write (${kind}).`, options);
  }
}
