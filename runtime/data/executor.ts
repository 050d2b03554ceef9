import type { ByteBudget } from './byte-budget.js';
import type { Dialect } from './dialects/dialect.js';
import type { TransactionLocks } from './locks/transaction-locks.js';

/** SQL in the driver's own form. Each connection prepares a text once, and keeps a bounded number. */
export interface Statement {
  readonly text: string;
}

/** The driver's values, by position. `Dialect.decoder` turns them into JSON values. */
export type Row = readonly unknown[];

export interface Outcome {
  /** Those of a RETURNING clause. */
  readonly rows: readonly Row[];
  /** How many rows matched, whether or not they changed. */
  readonly affected: number;
  /** The key that an INSERT of one row generated. Of several, the first where there is no RETURNING. */
  readonly insertId?: string;
  /** How far apart the keys of several rows lie, on the connection that inserted them. 1 if absent. */
  readonly insertStep?: number;
}

export interface TransactionOptions {
  /** Repeats the outermost transaction after a deadlock. Without it a deadlock is `unavailable`. */
  readonly retry?: boolean;
  /**
   * Lets it begin in the round trip of its first statement. A connection that was dropped while it
   * stood idle then fails that statement, where it would have been replaced unnoticed.
   */
  readonly lazy?: boolean;
}

/** A statement whose outcome nobody needs. */
export interface LastWrite extends Statement {
  readonly values: readonly unknown[];
  /** Gives the error to throw in place of one that this write, or its commit, has met. */
  explain(error: Error): Error;
}

/**
 * Runs statements, on the pool or inside a transaction. A driver's error comes out as a
 * `ConstraintViolation`, or an `AshlarError` (`unavailable`, `timeout`, `invalid` for an overflow).
 */
export interface Executor {
  readonly dialect: Dialect;
  readonly inTransaction: boolean;
  /** Present inside a transaction, on a database that locks rows. */
  readonly locks?: TransactionLocks | undefined;
  /** For statements that only read. A result that is far over the budget is cut off, with its transaction. */
  query(statement: Statement, values: readonly unknown[], budget?: ByteBudget): Promise<Row[]>;
  execute(statement: Statement, values: readonly unknown[]): Promise<Outcome>;
  /** READ COMMITTED; inside another transaction, a savepoint. */
  transaction<T>(work: (tx: Executor) => Promise<T>, options?: TransactionOptions): Promise<T>;
  /** May put the write off, to share the round trip of the commit. If it fails, so does that. */
  finishWith(write: LastWrite): Promise<unknown>;
  /**
   * Runs the effect once the outermost transaction has committed and given its connection back, and
   * before that call returns; never if this one rolls back. Only inside a transaction.
   */
  afterCommit(effect: () => Promise<void> | void): void;
}

/** The database refused a write. */
export class ConstraintViolation extends Error {
  constructor(
    /** `too_deep` is a cascade of more levels than the database follows. */
    readonly kind: 'unique' | 'missing_parent' | 'still_referenced' | 'foreign_key' | 'too_deep',
    /** As much as the database tells: some name the columns, others the constraint. */
    readonly target: { readonly constraint?: string; readonly columns?: readonly string[] },
    options?: ErrorOptions,
  ) {
    super(`The database refused a write (${kind}).`, options);
  }
}
