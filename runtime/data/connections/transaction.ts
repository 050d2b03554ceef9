import { AshlarError } from '../../errors/ashlar-error.js';
import { ResponseTooLarge, type ByteBudget } from '../byte-budget.js';
import type { Dialect } from '../dialects/dialect.js';
import type {
  Executor,
  LastWrite,
  Outcome,
  Row,
  Statement,
  TransactionOptions,
} from '../executor.js';
import { retakeLocks } from '../locks/row-locks.js';
import { TransactionLocks } from '../locks/transaction-locks.js';
import type { Connection, DriverSettings } from './driver.js';
import { Conflict, ConnectionLost } from './faults.js';
import { Turns } from './turns.js';

const SHORTEST_PATIENCE_MS = 3000;
const ATTEMPTS_THAT_AVOID_WAITING = 4;

/** Work that runs once a transaction has committed. */
export type Effect = () => Promise<void> | void;

/** The state that a transaction and all its savepoints share. */
export interface Line {
  readonly connection: Connection;
  readonly dialect: Dialect;
  readonly settings: DriverSettings;
  /** Runs a prepared statement, unless this process is too far behind the database for it. */
  readonly run: (
    connection: Connection,
    text: string,
    values: readonly unknown[],
  ) => Promise<Outcome>;
  readonly announce: (text: string) => void;
  sent: number;
  /** The row locks that it holds. This is absent on a database with one writer. */
  locks?: TransactionLocks;
  inFlight?: Promise<unknown>;
  /** The failure that ended the whole transaction, even if somebody caught it. */
  fatal?: Error;
  /** A write that is to be sent with the commit. */
  last?: LastWrite;
  /**
   * Where calls go while the effects run. Effects still refer to the transaction, so their calls
   * are passed to the pool.
   */
  successor?: Executor;
}

/**
 * A transaction, or a savepoint in one. The statements and savepoints inside it run one at a time.
 */
export class Transaction implements Executor {
  readonly dialect: Dialect;
  readonly effects: Effect[] = [];
  readonly #line: Line;
  readonly #parent?: Transaction;
  readonly #depth: number;
  readonly #turns = new Turns();
  #state: 'open' | 'finishing' | 'ended' = 'open';
  /** The failure after which the database takes nothing but a rollback of this level. */
  #spoiled?: Error;
  #succeeded = false;
  #watch?: NodeJS.Timeout;

  constructor(line: Line, parent?: Transaction) {
    this.#line = line;
    this.#parent = parent;
    this.#depth = parent ? parent.#depth + 1 : 0;
    this.dialect = line.dialect;
  }

  get inTransaction(): boolean {
    return this.#successor === undefined;
  }

  get locks(): TransactionLocks | undefined {
    return this.inTransaction ? this.#line.locks : undefined;
  }

  async query(
    statement: Statement,
    values: readonly unknown[],
    budget?: ByteBudget,
  ): Promise<Row[]> {
    if (this.#successor) return this.#successor.query(statement, values, budget);
    return (await this.execute(statement, values, budget)).rows as Row[];
  }

  async execute(
    statement: Statement,
    values: readonly unknown[],
    budget?: ByteBudget,
  ): Promise<Outcome> {
    if (this.#successor) return this.#successor.execute(statement, values);
    const turn = this.#takeTurn();
    if (turn) await turn;
    try {
      return await this.#send(statement.text, values, budget);
    } finally {
      this.#turns.pass();
    }
  }

  async transaction<T>(
    work: (tx: Executor) => Promise<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    if (this.#successor) return this.#successor.transaction(work, options);
    const turn = this.#takeTurn();
    if (turn) await turn;
    try {
      return await this.#inSavepoint(work);
    } finally {
      this.#turns.pass();
    }
  }

  finishWith(write: LastWrite): Promise<unknown> {
    const line = this.#line;
    const canWait = !this.#parent && this.#state === 'open' && line.last === undefined;
    if (!canWait || line.connection.runAndCommit === undefined) return writeNow(this, write);
    line.last = write;
    return Promise.resolve();
  }

  afterCommit(effect: Effect): void {
    if (this.#state === 'ended') throw usedAfterEnd();
    this.effects.push(effect);
  }

  /**
   * Runs the work, and returns only if this level can commit. No statement is in flight afterwards.
   */
  async perform<T>(work: (tx: Executor) => Promise<T>): Promise<T> {
    try {
      const result = await work(this);
      // Calls that the work began and did not wait for still belong to it.
      const turn = this.#takeTurn();
      this.#state = 'finishing';
      if (turn) await turn;
      this.#assertSound();
      this.#succeeded = true;
      return result;
    } finally {
      this.#state = 'ended';
      clearInterval(this.#watch);
      if (this.#turns.waiting) this.#turns.refuseWaiters(usedAfterEnd());
      if (this.#line.inFlight) await this.#line.inFlight.catch(() => undefined);
    }
  }

  async #inSavepoint<T>(work: (tx: Executor) => Promise<T>): Promise<T> {
    const inner = new Transaction(this.#line, this);
    const name = `level_${inner.#depth}`;
    await this.#send(`savepoint ${name}`);
    try {
      const result = await inner.perform(work);
      await this.#send(`release savepoint ${name}`);
      for (const effect of inner.effects) this.effects.push(effect);
      return result;
    } catch (error) {
      await this.#rollBackTo(name);
      throw error;
    }
  }

  async #rollBackTo(name: string): Promise<void> {
    this.#line.locks?.rolledBack();
    try {
      await this.#send(`rollback to savepoint ${name}`);
      await this.#send(`release savepoint ${name}`);
    } catch (error) {
      // What could not be undone must not be committed.
      this.#spoiled ??= error as Error;
    }
  }

  async #send(text: string, values?: readonly unknown[], budget?: ByteBudget): Promise<Outcome> {
    this.#assertSound();
    const line = this.#line;
    line.announce(text);
    line.sent++;
    line.connection.budget = budget;
    const outcome = values
      ? line.run(line.connection, text, values)
      : line.connection.command(text);
    line.inFlight = outcome;
    try {
      return await outcome;
    } catch (error) {
      this.#noteFailure(error as Error);
      throw error;
    } finally {
      line.inFlight = line.connection.budget = undefined;
    }
  }

  #noteFailure(error: Error): void {
    const lost =
      error instanceof Conflict ||
      error instanceof ConnectionLost ||
      error instanceof ResponseTooLarge;
    const damage = lost ? 'transaction' : this.#line.connection.damageOfFailure();
    if (damage === 'transaction') this.#line.fatal ??= error;
    if (damage === 'savepoint') this.#spoiled ??= error;
  }

  /**
   * Where calls go after the commit. A savepoint that was rolled back has none, so that a call
   * which outlived it is not stored.
   */
  get #successor(): Executor | undefined {
    if (!this.#succeeded) return undefined;
    return this.#parent ? this.#parent.#successor : this.#line.successor;
  }

  #assertSound(): void {
    if (this.#hasEnded()) throw usedAfterEnd();
    const failure = this.#line.fatal ?? this.#spoiled;
    if (failure) throw failure;
  }

  #hasEnded(): boolean {
    return this.#state === 'ended' || (this.#parent !== undefined && this.#parent.#hasEnded());
  }

  #takeTurn(): Promise<void> | undefined {
    if (this.#state !== 'open') throw usedAfterEnd();
    const turn = this.#turns.take();
    if (turn) this.#watch ??= this.#watchForStandstill();
    return turn;
  }

  /**
   * Rejects waiting calls once nothing has moved for `query_timeout`. Code inside a savepoint that
   * waits for the level around it would otherwise wait for ever.
   */
  #watchForStandstill(): NodeJS.Timeout {
    const line = this.#line;
    let seen = line.sent;
    const look = (): void => {
      if (line.sent === seen && !line.inFlight) this.#turns.refuseWaiters(standstill());
      seen = line.sent;
    };
    return setInterval(look, Math.max(line.settings.queryTimeout, SHORTEST_PATIENCE_MS));
  }
}

/**
 * Makes the tracker of one attempt's row locks. The last attempts wait for every lock, so that they
 * get through.
 */
export function locksFor(
  line: Line,
  isRepeatable: boolean,
  attempt: number,
): TransactionLocks | undefined {
  if (line.dialect.sql.rowLocks === undefined) return undefined;
  const mayAbandon = isRepeatable && attempt <= ATTEMPTS_THAT_AVOID_WAITING;
  const abandon = () =>
    (line.fatal = new Conflict('Another transaction holds a lock that this one needs.'));
  return new TransactionLocks(isRepeatable, mayAbandon ? abandon : undefined);
}

/**
 * Wraps the work of a repeated transaction, so that it first takes the locks of the attempt before
 * it.
 */
export function afterRetaking<T>(
  { requests }: TransactionLocks,
  work: (tx: Executor) => Promise<T>,
): (tx: Executor) => Promise<T> {
  return (tx) => retakeLocks(tx, requests).then(() => work(tx));
}

export function writeNow(db: Executor, write: LastWrite): Promise<unknown> {
  return db.execute(write, write.values).catch((error: Error) => {
    throw write.explain(error);
  });
}

function usedAfterEnd(): AshlarError {
  return new AshlarError({
    code: 'bad_request',
    message: 'The transaction has ended, and cannot be used any more.',
    hint: 'await every call that uses it before its function returns',
  });
}

function standstill(): AshlarError {
  return new AshlarError({
    code: 'timeout',
    message: 'A call waited longer than query_timeout for an inner transaction that stood still.',
    hint: 'inside a transaction or a hook, use the session that it was given, not an outer one',
  });
}
