import { setTimeout as sleep } from 'node:timers/promises';
import type { ByteBudget } from '../../byte-budget.js';
import type { Database, DatabaseStats } from '../database.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type {
  SqlExecutor,
  FinalWrite,
  StatementResult,
  SqlRow,
  Statement,
  TransactionOptions,
} from '../executor.js';
import type { TableSchema } from '../migrate/table-schema.js';
import type { TransactionLocks } from '../locks/transaction-locks.js';
import {
  runOn,
  type DatabaseConnection,
  type DatabaseDriver,
  type DriverSettings,
} from './driver.js';
import { TransactionConflict, ConnectionLost, StalePreparedStatement } from './database-errors.js';
import { LoopEnd } from './loop-end.js';
import { Pool } from './pool.js';
import { ReleaseGuard } from './release-guard.js';
import {
  withEarlierLocks,
  createLockTracker,
  Transaction,
  writeNow,
  type CommitEffect,
  type TransactionState,
} from './transaction.js';

const MAX_ATTEMPTS = 8;
const PING: Statement = { text: 'select 1' };

type Attempt<T> =
  | { readonly kind: 'committed'; readonly value: T; readonly effects: readonly CommitEffect[] }
  | { readonly kind: 'failed'; readonly error: unknown };

/** Runs statements and transactions on the connections of a pool, and retries what is safe to retry. */
export class PooledDatabase implements Database {
  readonly inTransaction = false;
  readonly dialect: Dialect;
  readonly description: string;
  readonly isDefault: boolean;
  readonly capacity: number;
  readonly file: string | undefined;
  readonly #driver: DatabaseDriver;
  readonly #settings: DriverSettings;
  readonly #pool: Pool;
  readonly #loopEnd = new LoopEnd();
  #listeners: readonly ((text: string) => void)[] = [];
  readonly #openReserved: () => Promise<Database>;
  #reserved?: Promise<Database>;
  #guard?: ReleaseGuard;
  #statements = 0;
  #closing?: Promise<void>;

  constructor(
    driver: DatabaseDriver,
    settings: DriverSettings,
    isDefault: boolean,
    openReserved: () => Promise<Database>,
  ) {
    this.#openReserved = openReserved;
    this.file = driver.file;
    this.#driver = driver;
    this.#settings = settings;
    this.#pool = new Pool(driver.source);
    this.dialect = driver.dialect;
    this.description = driver.description;
    this.isDefault = isDefault;
    this.capacity = driver.source.size;
  }

  async query(
    statement: Statement,
    values: readonly unknown[],
    budget?: ByteBudget,
  ): Promise<SqlRow[]> {
    this.#reportStatement(statement.text);
    if (this.#driver.read) return this.#driver.read(statement.text, values);
    for (let attempt = 1; ; attempt++) {
      const connection = this.#pool.take() ?? (await this.#pool.wait());
      connection.budget = budget;
      try {
        return (await this.#run(connection, statement, values)).rows as SqlRow[];
      } catch (error) {
        this.#retireIfBroken(error);
        if (attempt > 1 || !(error instanceof TransactionConflict || wasDropped(error)))
          throw error;
      } finally {
        connection.budget = undefined;
        this.#pool.release(connection);
      }
    }
  }

  async execute(statement: Statement, values: readonly unknown[]): Promise<StatementResult> {
    this.#reportStatement(statement.text);
    await this.#loopEnd.reached();
    for (let attempt = 1; ; attempt++) {
      const connection = this.#pool.take() ?? (await this.#pool.wait());
      try {
        return await this.#run(connection, statement, values, true);
      } catch (error) {
        this.#retireIfBroken(error);
        // A lost connection is not retried, because the write may have been stored.
        if (attempt === MAX_ATTEMPTS || !(error instanceof TransactionConflict)) throw error;
      } finally {
        this.#pool.release(connection);
      }
    }
  }

  async transaction<T>(
    work: (tx: SqlExecutor) => Promise<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    let earlier: TransactionLocks | undefined;
    for (let attempt = 1; ; attempt++) {
      const state = await this.#begin(options?.lazyBegin);
      state.locks = createLockTracker(state, options?.retry === true, attempt);
      const outcome = await this.#attempt(state, earlier ? withEarlierLocks(earlier, work) : work);
      if (outcome.kind === 'committed') {
        if (outcome.effects.length === 0) return outcome.value;
        state.afterCommitExecutor = this;
        await runEffects(outcome.effects).finally(() => (state.afterCommitExecutor = undefined));
        return outcome.value;
      }
      const again =
        options?.retry && state.fatalError instanceof TransactionConflict && attempt < MAX_ATTEMPTS;
      if (!again) throw outcome.error;
      earlier = state.locks;
      await backOff(attempt);
    }
  }

  sendWithCommit(write: FinalWrite): Promise<unknown> {
    return writeNow(this, write);
  }

  afterCommit(): void {
    throw new Error('afterCommit needs a transaction.');
  }

  reservedConnection(): Promise<SqlExecutor> {
    if (this.#driver.read || this.#closing) return Promise.resolve(this);
    this.#reserved ??= this.#openReserved().then(
      (reserved) => {
        reserved.onStatement(this.#reportStatement);
        return reserved;
      },
      (error: unknown) => {
        this.#reserved = undefined;
        throw error;
      },
    );
    return this.#reserved;
  }

  async ping(): Promise<void> {
    this.#driver.assertWritable?.();
    await this.query(PING, []);
  }

  stats(): DatabaseStats {
    const { used, waiting } = this.#pool;
    // A driver that reads by itself has two connections, which are always open.
    const open = this.#driver.read ? 2 : this.#pool.open;
    return { statements: this.#statements, open, used, waiting };
  }

  onStatement(listener: (text: string) => void): () => void {
    this.#listeners = [...this.#listeners, listener];
    return () => (this.#listeners = this.#listeners.filter((other) => other !== listener));
  }

  setKnownTables(known: readonly TableSchema[]): void {
    if (this.#driver.setKnownTables) return this.#driver.setKnownTables(known);
    this.#guard?.stop();
    this.#guard = new ReleaseGuard(this.dialect, known, (work) => {
      const connection = this.#pool.take();
      if (connection === undefined) return;
      void work(connection)
        .catch((error: unknown) => this.#retireIfBroken(error))
        .finally(() => this.#pool.release(connection));
    });
  }

  setQueryTimeout(milliseconds: number): void {
    if (milliseconds === this.#settings.queryTimeout) return;
    this.#settings.queryTimeout = milliseconds;
    this.#pool.retireAll();
  }

  retireConnections(): void {
    this.#pool.retireAll();
  }

  async withSchemaLock<T>(work: (session: SchemaSession) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      const connection = this.#pool.take() ?? (await this.#pool.wait());
      try {
        return await connection.withSchemaLock(() => work(this.#schemaSession(connection)));
      } catch (error) {
        if (attempt === MAX_ATTEMPTS || !(error instanceof TransactionConflict)) throw error;
      } finally {
        // Every connection is replaced, because its prepared statements describe the tables as they
        // were.
        this.#pool.retireAll();
        this.#pool.release(connection);
      }
      await backOff(attempt);
    }
  }

  close(): Promise<void> {
    this.#guard?.stop();
    const closeAll = async () => {
      const reserved = this.#reserved?.catch(() => undefined).then((opened) => opened?.close());
      await Promise.all([this.#pool.close(), reserved]);
    };
    return (this.#closing ??= closeAll());
  }

  readonly #reportStatement = (text: string): void => {
    this.#statements++;
    for (const listener of this.#listeners) listener(text);
  };

  readonly #run: ReleaseGuard['run'] = (connection, statement, values, commits) =>
    this.#guard?.run(connection, statement, values, commits) ??
    runOn(connection, statement, values);

  /** Replaces all connections after an error that has probably broken the others too. */
  #retireIfBroken(error: unknown): void {
    if (error instanceof ConnectionLost || error instanceof StalePreparedStatement) {
      this.#pool.retireAll();
    }
  }

  async #begin(lazy?: boolean): Promise<TransactionState> {
    this.#reportStatement('begin');
    for (let attempt = 1; ; attempt++) {
      const connection = this.#pool.take() ?? (await this.#pool.wait());
      try {
        await connection.begin(lazy);
        const { dialect } = this;
        return {
          connection,
          dialect,
          settings: this.#settings,
          run: this.#run,
          reportStatement: this.#reportStatement,
          statementCount: 0,
        };
      } catch (error) {
        this.#retireIfBroken(error);
        this.#pool.release(connection);
        if (attempt > 1 || !wasDropped(error)) throw error;
      }
    }
  }

  async #attempt<T>(
    state: TransactionState,
    work: (tx: SqlExecutor) => Promise<T>,
  ): Promise<Attempt<T>> {
    const { connection } = state;
    const tx = new Transaction(state);
    try {
      const value = await tx.runWork(work);
      await this.#commit(state).catch((error: Error) => {
        state.fatalError = error;
        throw state.finalWrite?.mapError(error) ?? error;
      });
      return { kind: 'committed', value, effects: tx.effects };
    } catch (error) {
      this.#retireIfBroken(state.fatalError);
      await this.#rollBack(connection);
      return { kind: 'failed', error };
    } finally {
      this.#pool.release(connection);
    }
  }

  #commit({ connection, finalWrite }: TransactionState): Promise<unknown> {
    if (finalWrite) this.#reportStatement(finalWrite.text);
    this.#reportStatement('commit');
    if (finalWrite && this.#guard?.trusts(connection) === false)
      return this.#run(connection, finalWrite, finalWrite.values).then(() =>
        connection.command('commit'),
      );
    return (
      (finalWrite && connection.runAndCommit?.(finalWrite.text, finalWrite.values)) ??
      connection.command('commit')
    );
  }

  async #rollBack(connection: DatabaseConnection): Promise<void> {
    this.#reportStatement('rollback');
    await connection.command('rollback').catch(() => connection.abort());
  }

  #schemaSession(connection: DatabaseConnection): SchemaSession {
    return {
      dialect: this.dialect,
      run: async (text, values) => {
        this.#reportStatement(text);
        return (await (values ? connection.run(text, values) : connection.command(text))).rows;
      },
    };
  }
}

function wasDropped(error: unknown): boolean {
  return error instanceof ConnectionLost && !error.stalled;
}

/**
 * Waits before a retry. The time is random, so that the same two transactions do not collide again.
 */
function backOff(attempt: number): Promise<void> {
  return sleep(Math.random() * 2 ** (attempt + 1));
}

/** Runs all effects in order, even if one throws, and then throws the first error. */
async function runEffects(effects: readonly CommitEffect[]): Promise<void> {
  const failures: unknown[] = [];
  for (const effect of effects) {
    try {
      await effect();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}
