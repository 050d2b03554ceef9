import { setTimeout as sleep } from 'node:timers/promises';
import type { ByteBudget } from '../byte-budget.js';
import type { Database, DatabaseCounts } from '../database.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type {
  Executor,
  LastWrite,
  Outcome,
  Row,
  Statement,
  TransactionOptions,
} from '../executor.js';
import type { Table } from '../migrate/table.js';
import type { TransactionLocks } from '../locks/transaction-locks.js';
import type { Connection, Driver, DriverSettings } from './driver.js';
import { Conflict, ConnectionLost, StalePlan } from './faults.js';
import { LoopEnd } from './loop-end.js';
import { Pool } from './pool.js';
import { ReleaseGuard } from './release-guard.js';
import {
  afterRetaking,
  locksFor,
  Transaction,
  writeNow,
  type Effect,
  type Line,
} from './transaction.js';

const MAX_ATTEMPTS = 8;
const PING: Statement = { text: 'select 1' };

type Attempt<T> =
  | { readonly kind: 'committed'; readonly value: T; readonly effects: readonly Effect[] }
  | { readonly kind: 'failed'; readonly error: unknown };

export class PooledDatabase implements Database {
  readonly inTransaction = false;
  readonly dialect: Dialect;
  readonly description: string;
  readonly isDefault: boolean;
  readonly capacity: number;
  readonly file: string | undefined;
  readonly #driver: Driver;
  readonly #settings: DriverSettings;
  readonly #pool: Pool;
  readonly #loopEnd = new LoopEnd();
  #listeners: readonly ((text: string) => void)[] = [];
  readonly #openReserve: () => Promise<Database>;
  #reserve?: Promise<Database>;
  #guard?: ReleaseGuard;
  #statements = 0;
  #closing?: Promise<void>;

  constructor(
    driver: Driver,
    settings: DriverSettings,
    isDefault: boolean,
    openReserve: () => Promise<Database>,
  ) {
    this.#openReserve = openReserve;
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
    { text }: Statement,
    values: readonly unknown[],
    budget?: ByteBudget,
  ): Promise<Row[]> {
    this.#announce(text);
    if (this.#driver.read) return this.#driver.read(text, values);
    for (let attempt = 1; ; attempt++) {
      const connection = this.#pool.take() ?? (await this.#pool.wait());
      connection.budget = budget;
      try {
        return (await this.#run(connection, text, values)).rows as Row[];
      } catch (error) {
        this.#learnFrom(error);
        if (attempt > 1 || !(error instanceof Conflict || wasDropped(error))) throw error;
      } finally {
        connection.budget = undefined;
        this.#pool.release(connection);
      }
    }
  }

  async execute({ text }: Statement, values: readonly unknown[]): Promise<Outcome> {
    this.#announce(text);
    await this.#loopEnd.reached();
    for (let attempt = 1; ; attempt++) {
      const connection = this.#pool.take() ?? (await this.#pool.wait());
      try {
        return await this.#run(connection, text, values, true);
      } catch (error) {
        this.#learnFrom(error);
        // A lost connection is not retried, because the write may have been stored.
        if (attempt === MAX_ATTEMPTS || !(error instanceof Conflict)) throw error;
      } finally {
        this.#pool.release(connection);
      }
    }
  }

  async transaction<T>(
    work: (tx: Executor) => Promise<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    let earlier: TransactionLocks | undefined;
    for (let attempt = 1; ; attempt++) {
      const line = await this.#begin(options?.lazy);
      line.locks = locksFor(line, options?.retry === true, attempt);
      const outcome = await this.#attempt(line, earlier ? afterRetaking(earlier, work) : work);
      if (outcome.kind === 'committed') {
        if (outcome.effects.length === 0) return outcome.value;
        line.successor = this;
        await runEffects(outcome.effects).finally(() => (line.successor = undefined));
        return outcome.value;
      }
      const again = options?.retry && line.fatal instanceof Conflict && attempt < MAX_ATTEMPTS;
      if (!again) throw outcome.error;
      earlier = line.locks;
      await backOff(attempt);
    }
  }

  finishWith(write: LastWrite): Promise<unknown> {
    return writeNow(this, write);
  }

  afterCommit(): void {
    throw new Error('afterCommit needs a transaction.');
  }

  reserve(): Promise<Executor> {
    if (this.#driver.read || this.#closing) return Promise.resolve(this);
    this.#reserve ??= this.#openReserve().then(
      (reserve) => {
        reserve.onStatement(this.#announce);
        return reserve;
      },
      (error: unknown) => {
        this.#reserve = undefined;
        throw error;
      },
    );
    return this.#reserve;
  }

  async ping(): Promise<void> {
    this.#driver.assertWritable?.();
    await this.query(PING, []);
  }

  counts(): DatabaseCounts {
    const { used, waiting } = this.#pool;
    return { statements: this.#statements, open: this.#driver.source.openCount(), used, waiting };
  }

  onStatement(listener: (text: string) => void): () => void {
    this.#listeners = [...this.#listeners, listener];
    return () => (this.#listeners = this.#listeners.filter((other) => other !== listener));
  }

  serve(known: readonly Table[]): void {
    if (this.#driver.serve) return this.#driver.serve(known);
    this.#guard?.stop();
    this.#guard = new ReleaseGuard(this.dialect, known, (work) => {
      const connection = this.#pool.take();
      if (connection === undefined) return;
      void work(connection)
        .catch((error: unknown) => this.#learnFrom(error))
        .finally(() => this.#pool.release(connection));
    });
  }

  setQueryTimeout(milliseconds: number): void {
    if (milliseconds === this.#settings.queryTimeout) return;
    this.#settings.queryTimeout = milliseconds;
    this.#driver.source.retireAll();
  }

  async withSchemaLock<T>(work: (session: SchemaSession) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      const connection = this.#pool.take() ?? (await this.#pool.wait());
      try {
        return await connection.withSchemaLock(() => work(this.#schemaSession(connection)));
      } catch (error) {
        if (attempt === MAX_ATTEMPTS || !(error instanceof Conflict)) throw error;
      } finally {
        // Every connection is replaced, because its prepared statements describe the tables as they
        // were.
        this.#driver.source.retireAll();
        this.#pool.release(connection);
      }
      await backOff(attempt);
    }
  }

  close(): Promise<void> {
    this.#guard?.stop();
    const closeAll = async () => {
      const reserve = this.#reserve?.catch(() => undefined).then((opened) => opened?.close());
      await Promise.all([this.#pool.close(), reserve]);
    };
    return (this.#closing ??= closeAll());
  }

  readonly #announce = (text: string): void => {
    this.#statements++;
    for (const listener of this.#listeners) listener(text);
  };

  readonly #run: ReleaseGuard['run'] = (connection, text, values, commits) =>
    this.#guard?.run(connection, text, values, commits) ?? connection.run(text, values);

  /** Replaces all connections after an error that has probably broken the others too. */
  #learnFrom(error: unknown): void {
    if (error instanceof ConnectionLost || error instanceof StalePlan) {
      this.#driver.source.retireAll();
    }
  }

  async #begin(lazy?: boolean): Promise<Line> {
    this.#announce('begin');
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
          announce: this.#announce,
          sent: 0,
        };
      } catch (error) {
        this.#learnFrom(error);
        this.#pool.release(connection);
        if (attempt > 1 || !wasDropped(error)) throw error;
      }
    }
  }

  async #attempt<T>(line: Line, work: (tx: Executor) => Promise<T>): Promise<Attempt<T>> {
    const { connection } = line;
    const tx = new Transaction(line);
    try {
      const value = await tx.perform(work);
      await this.#commit(line).catch((error: Error) => {
        line.fatal = error;
        throw line.last?.explain(error) ?? error;
      });
      return { kind: 'committed', value, effects: tx.effects };
    } catch (error) {
      this.#learnFrom(line.fatal);
      await this.#rollBack(connection);
      return { kind: 'failed', error };
    } finally {
      this.#pool.release(connection);
    }
  }

  #commit({ connection, last }: Line): Promise<unknown> {
    if (last) this.#announce(last.text);
    this.#announce('commit');
    if (last && this.#guard?.trusts(connection) === false)
      return this.#run(connection, last.text, last.values).then(() => connection.command('commit'));
    return (
      (last && connection.runAndCommit?.(last.text, last.values)) ?? connection.command('commit')
    );
  }

  async #rollBack(connection: Connection): Promise<void> {
    this.#announce('rollback');
    await connection.command('rollback').catch(() => connection.abandon());
  }

  #schemaSession(connection: Connection): SchemaSession {
    return {
      dialect: this.dialect,
      run: async (text, values) => {
        this.#announce(text);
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
async function runEffects(effects: readonly Effect[]): Promise<void> {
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
