import { AshlarError } from '../../../errors/ashlar-error.js';
import { ResponseTooLarge, type ByteBudget } from '../../byte-budget.js';
import type { Dialect } from '../dialects/dialect.js';
import type {
  SqlExecutor,
  FinalWrite,
  StatementResult,
  SqlRow,
  Statement,
  TransactionOptions,
} from '../executor.js';
import { reacquireLocks } from '../locks/row-locks.js';
import { TransactionLocks } from '../locks/transaction-locks.js';
import type { DatabaseConnection, DriverSettings } from './driver.js';
import { TransactionConflict, ConnectionLost } from './database-errors.js';
import { Mutex } from './mutex.js';

const MIN_DEADLOCK_WAIT_MS = 3000;
const ATTEMPTS_THAT_AVOID_WAITING = 4;

/** Work that runs once a transaction has committed. */
export type CommitEffect = () => Promise<void> | void;

/** The state that a transaction and all its savepoints share. */
export interface TransactionState {
  readonly connection: DatabaseConnection;
  readonly dialect: Dialect;
  readonly settings: DriverSettings;
  /** Runs a prepared statement, unless this process is too far behind the database for it. */
  readonly run: (
    connection: DatabaseConnection,
    statement: Statement,
    values: readonly unknown[],
  ) => Promise<StatementResult>;
  readonly reportStatement: (text: string) => void;
  statementCount: number;
  /** The row locks that it holds. This is absent on a database with one writer. */
  locks?: TransactionLocks;
  inFlight?: Promise<unknown>;
  /** The failure that ended the whole transaction, even if somebody caught it. */
  fatalError?: Error;
  /** A write that is to be sent with the commit. */
  finalWrite?: FinalWrite;
  /**
   * Where calls go while the effects run. Effects still refer to the transaction, so their calls
   * are passed to the pool.
   */
  afterCommitExecutor?: SqlExecutor;
}

/**
 * A transaction, or a savepoint in one. The statements and savepoints inside it run one at a time.
 */
export class Transaction implements SqlExecutor {
  readonly dialect: Dialect;
  readonly effects: CommitEffect[] = [];
  readonly #shared: TransactionState;
  readonly #parent?: Transaction;
  readonly #depth: number;
  readonly #mutex = new Mutex();
  #phase: 'open' | 'finishing' | 'ended' = 'open';
  /** The failure after which the database takes nothing but a rollback of this level. */
  #levelError?: Error;
  #succeeded = false;
  #deadlockTimer?: NodeJS.Timeout;

  constructor(state: TransactionState, parent?: Transaction) {
    this.#shared = state;
    this.#parent = parent;
    this.#depth = parent ? parent.#depth + 1 : 0;
    this.dialect = state.dialect;
  }

  get inTransaction(): boolean {
    return this.#afterCommitExecutor === undefined;
  }

  get locks(): TransactionLocks | undefined {
    return this.inTransaction ? this.#shared.locks : undefined;
  }

  async query(
    statement: Statement,
    values: readonly unknown[],
    budget?: ByteBudget,
  ): Promise<SqlRow[]> {
    if (this.#afterCommitExecutor)
      return this.#afterCommitExecutor.query(statement, values, budget);
    return (await this.execute(statement, values, budget)).rows as SqlRow[];
  }

  async execute(
    statement: Statement,
    values: readonly unknown[],
    budget?: ByteBudget,
  ): Promise<StatementResult> {
    if (this.#afterCommitExecutor) return this.#afterCommitExecutor.execute(statement, values);
    const turn = this.#acquireMutex();
    if (turn) await turn;
    try {
      return await this.#send(statement, values, budget);
    } finally {
      this.#mutex.release();
    }
  }

  async transaction<T>(
    work: (tx: SqlExecutor) => Promise<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    if (this.#afterCommitExecutor) return this.#afterCommitExecutor.transaction(work, options);
    const turn = this.#acquireMutex();
    if (turn) await turn;
    try {
      return await this.#inSavepoint(work);
    } finally {
      this.#mutex.release();
    }
  }

  sendWithCommit(write: FinalWrite): Promise<unknown> {
    const state = this.#shared;
    const canWait = !this.#parent && this.#phase === 'open' && state.finalWrite === undefined;
    if (!canWait || state.connection.runAndCommit === undefined) return writeNow(this, write);
    state.finalWrite = write;
    return Promise.resolve();
  }

  afterCommit(effect: CommitEffect): void {
    if (this.#phase === 'ended') throw usedAfterEnd();
    this.effects.push(effect);
  }

  /**
   * Runs the work, and returns only if this level can commit. No statement is in flight afterwards.
   */
  async runWork<T>(work: (tx: SqlExecutor) => Promise<T>): Promise<T> {
    try {
      const result = await work(this);
      // Calls that the work began and did not wait for still belong to it.
      const turn = this.#acquireMutex();
      this.#phase = 'finishing';
      if (turn) await turn;
      this.#assertUsable();
      this.#succeeded = true;
      return result;
    } finally {
      this.#phase = 'ended';
      clearInterval(this.#deadlockTimer);
      if (this.#mutex.hasWaiters) this.#mutex.rejectWaiters(usedAfterEnd());
      if (this.#shared.inFlight) await this.#shared.inFlight.catch(() => undefined);
    }
  }

  async #inSavepoint<T>(work: (tx: SqlExecutor) => Promise<T>): Promise<T> {
    const inner = new Transaction(this.#shared, this);
    const name = `level_${inner.#depth}`;
    await this.#send({ text: `savepoint ${name}` });
    try {
      const result = await inner.runWork(work);
      await this.#send({ text: `release savepoint ${name}` });
      for (const effect of inner.effects) this.effects.push(effect);
      return result;
    } catch (error) {
      await this.#rollBackTo(name);
      throw error;
    }
  }

  async #rollBackTo(name: string): Promise<void> {
    this.#shared.locks?.rolledBack();
    try {
      await this.#send({ text: `rollback to savepoint ${name}` });
      await this.#send({ text: `release savepoint ${name}` });
    } catch (error) {
      // What could not be undone must not be committed.
      this.#levelError ??= error as Error;
    }
  }

  /** Sends a statement. Without `values`, it is a command that is not prepared. */
  async #send(
    statement: Statement,
    values?: readonly unknown[],
    budget?: ByteBudget,
  ): Promise<StatementResult> {
    this.#assertUsable();
    const state = this.#shared;
    state.reportStatement(statement.text);
    state.statementCount++;
    state.connection.budget = budget;
    const outcome = values
      ? state.run(state.connection, statement, values)
      : state.connection.command(statement.text);
    state.inFlight = outcome;
    try {
      return await outcome;
    } catch (error) {
      this.#noteFailure(error as Error);
      throw error;
    } finally {
      state.inFlight = state.connection.budget = undefined;
    }
  }

  #noteFailure(error: Error): void {
    const lost =
      error instanceof TransactionConflict ||
      error instanceof ConnectionLost ||
      error instanceof ResponseTooLarge;
    const extent = lost ? 'transaction' : this.#shared.connection.extentOfFailure();
    if (extent === 'transaction') this.#shared.fatalError ??= error;
    if (extent === 'savepoint') this.#levelError ??= error;
  }

  /**
   * Where calls go after the commit. A savepoint that was rolled back has none, so that a call
   * which outlived it is not stored.
   */
  get #afterCommitExecutor(): SqlExecutor | undefined {
    if (!this.#succeeded) return undefined;
    return this.#parent ? this.#parent.#afterCommitExecutor : this.#shared.afterCommitExecutor;
  }

  #assertUsable(): void {
    if (this.#hasEnded()) throw usedAfterEnd();
    const failure = this.#shared.fatalError ?? this.#levelError;
    if (failure) throw failure;
  }

  #hasEnded(): boolean {
    return this.#phase === 'ended' || (this.#parent !== undefined && this.#parent.#hasEnded());
  }

  #acquireMutex(): Promise<void> | undefined {
    if (this.#phase !== 'open') throw usedAfterEnd();
    const turn = this.#mutex.acquire();
    if (turn) this.#deadlockTimer ??= this.#watchForSelfDeadlock();
    return turn;
  }

  /**
   * Rejects waiting calls once nothing has moved for `query_timeout`. Code inside a savepoint that
   * waits for the level around it would otherwise wait for ever.
   */
  #watchForSelfDeadlock(): NodeJS.Timeout {
    const state = this.#shared;
    let seen = state.statementCount;
    const look = (): void => {
      if (state.statementCount === seen && !state.inFlight)
        this.#mutex.rejectWaiters(selfDeadlock());
      seen = state.statementCount;
    };
    return setInterval(look, Math.max(state.settings.queryTimeout, MIN_DEADLOCK_WAIT_MS));
  }
}

/**
 * Makes the tracker of one attempt's row locks. The last attempts wait for every lock, so that they
 * get through.
 */
export function createLockTracker(
  state: TransactionState,
  isRepeatable: boolean,
  attempt: number,
): TransactionLocks | undefined {
  if (state.dialect.sql.rowLocks === undefined) return undefined;
  const mayAbandon = isRepeatable && attempt <= ATTEMPTS_THAT_AVOID_WAITING;
  const abandon = () =>
    (state.fatalError = new TransactionConflict(
      'Another transaction holds a lock that this one needs.',
    ));
  return new TransactionLocks(isRepeatable, mayAbandon ? abandon : undefined);
}

/**
 * Wraps the work of a repeated transaction, so that it first takes the locks of the attempt before
 * it.
 */
export function withEarlierLocks<T>(
  { requests }: TransactionLocks,
  work: (tx: SqlExecutor) => Promise<T>,
): (tx: SqlExecutor) => Promise<T> {
  return (tx) => reacquireLocks(tx, requests).then(() => work(tx));
}

export function writeNow(db: SqlExecutor, write: FinalWrite): Promise<unknown> {
  return db.execute(write, write.values).catch((error: Error) => {
    throw write.mapError(error);
  });
}

function usedAfterEnd(): AshlarError {
  return new AshlarError({
    code: 'bad_request',
    message: 'The transaction has ended, and cannot be used any more.',
    hint: 'await every call that uses it before its function returns',
  });
}

function selfDeadlock(): AshlarError {
  return new AshlarError({
    code: 'timeout',
    message: 'A call waited longer than query_timeout for an inner transaction that stood still.',
    hint: 'inside a transaction or a hook, use the session that it was given, not an outer one',
  });
}
