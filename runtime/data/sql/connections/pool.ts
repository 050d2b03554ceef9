import { databaseClosed, PoolTimeout, unavailable, unreachable } from './database-errors.js';
import type { ConnectionSource, DatabaseConnection } from './driver.js';

// Time is counted in ticks of one timer. That costs a statement nothing, and a process that was
// itself too busy to run does not blame the database.
const TICK_MS = 200;
const IDLE_TICKS = 30_000 / TICK_MS;
const CLOSE_TICKS = 5000 / TICK_MS;

/** A process whose timers were this late has itself been blocked. */
const BLOCKED_MS = 1000;
const MAX_WAITING = 5000;

interface Waiter {
  readonly since: number;
  resolve(connection: DatabaseConnection): void;
  reject(error: unknown): void;
}

/**
 * The pool of a database's connections. It serves callers in order, opens connections as they are
 * needed, and closes those that have been idle for 30 seconds.
 *
 * Knex's own pool is not used, because it starts a timer and several promises for each statement.
 * This one hands over an idle connection synchronously.
 */
export class Pool {
  readonly #source: ConnectionSource;
  readonly #busy = new Set<DatabaseConnection>();
  /** The idle connections, the most recently used last. */
  readonly #idle: { readonly connection: DatabaseConnection; readonly since: number }[] = [];
  readonly #waiters: Waiter[] = [];
  #opening = 0;
  /** Counts the calls of `retireAll`, which also apply to connections that are being opened. */
  #generation = 0;
  #ticks = 0;
  #timer?: NodeJS.Timeout;
  #closing?: { readonly since: number; readonly drained: () => void };

  constructor(source: ConnectionSource) {
    this.#source = source;
    this.#startTimer();
    this.release(source.first);
  }

  get open(): number {
    return this.#busy.size + this.#idle.filter(({ connection }) => connection.usable).length;
  }

  get used(): number {
    return this.#busy.size;
  }

  get waiting(): number {
    return this.#waiters.length;
  }

  /** Takes an idle connection, if there is one. */
  take(): DatabaseConnection | undefined {
    for (let connection; (connection = this.#idle.pop()?.connection);) {
      if (connection.usable) {
        this.#busy.add(connection);
        return connection;
      }
      connection.close();
    }
    return undefined;
  }

  /** Waits for a connection, after `take` has given none. */
  wait(): Promise<DatabaseConnection> {
    if (this.#closing) return Promise.reject(databaseClosed());
    if (this.#waiters.length >= MAX_WAITING) {
      return Promise.reject(unavailable('Too many requests are waiting for the database.'));
    }
    this.#startTimer();
    return new Promise((resolve, reject) => {
      this.#waiters.push({ since: this.#ticks, resolve, reject });
      this.#grow();
    });
  }

  release(connection: DatabaseConnection): void {
    this.#busy.delete(connection);
    if (this.#closing || !connection.usable) {
      connection.close();
      if (this.#busy.size + this.#opening === 0) this.#closing?.drained();
      this.#grow();
      return;
    }
    const waiter = this.#waiters.shift();
    if (waiter === undefined) {
      this.#idle.push({ connection, since: this.#ticks });
    } else {
      this.#busy.add(connection);
      waiter.resolve(connection);
    }
  }

  /** Has every connection replaced, each once it is no longer in use. */
  retireAll(): void {
    this.#generation++;
    for (const connection of this.#busy) connection.retire();
    this.#closeIdle(Infinity);
  }

  /** Closes every connection. One that is still in use after five seconds is aborted. */
  async close(): Promise<void> {
    this.#reject(this.#waiters.length, databaseClosed());
    this.#closeIdle(Infinity);
    this.#startTimer();
    await new Promise<void>((drained) => {
      this.#closing = { since: this.#ticks, drained };
      if (this.#busy.size + this.#opening === 0) drained();
    });
    clearInterval(this.#timer);
    await this.#source.close?.();
  }

  #grow(): void {
    const room = this.#source.size - this.#busy.size - this.#idle.length;
    while (this.#opening < Math.min(room, this.#waiters.length)) void this.#connect();
  }

  async #connect(): Promise<void> {
    this.#opening++;
    const [generation, lateBefore] = [this.#generation, this.#latenessMs()];
    try {
      const connection = await this.#source.connect();
      this.#opening--;
      if (generation !== this.#generation) connection.retire();
      this.release(connection);
    } catch (error) {
      this.#opening--;
      // While others work, the server may only be short of connections, so the callers wait on.
      if (this.#busy.size + this.#opening > 0) return;
      this.#closing?.drained();
      // Drivers time a new connection by the clock, and so also give up if this process was blocked.
      const wasBlocked = this.#latenessMs() - lateBefore > BLOCKED_MS;
      if (!wasBlocked) this.#reject(this.#waiters.length, unreachable(error));
    }
  }

  /** Gives a number that grows by the time in which no tick could run. */
  #latenessMs(): number {
    return performance.now() - this.#ticks * TICK_MS;
  }

  #startTimer(): void {
    (this.#timer ??= setInterval(() => this.#tick(), TICK_MS)).ref();
  }

  #tick(): void {
    this.#ticks++;
    for (const connection of this.#busy) connection.checkStalled(TICK_MS);
    this.#rejectOverdue();
    this.#grow();
    this.#closeIdle(this.#ticks - IDLE_TICKS);
    if (this.#closing && this.#ticks - this.#closing.since > CLOSE_TICKS) this.#abortBusy();
    if (this.#busy.size + this.#opening + this.#waiters.length > 0) return;
    // Idle connections alone must not keep the process alive through this timer.
    if (this.#idle.length > 0) return void this.#timer?.unref();
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #rejectOverdue(): void {
    const oldestAllowed = this.#ticks - this.#source.waitLimitMs() / TICK_MS;
    const firstInTime = this.#waiters.findIndex((waiter) => waiter.since >= oldestAllowed);
    const overdue = firstInTime === -1 ? this.#waiters.length : firstInTime;
    if (overdue > 0) this.#reject(overdue, new PoolTimeout());
  }

  #reject(count: number, error: unknown): void {
    for (const waiter of this.#waiters.splice(0, count)) waiter.reject(error);
  }

  #closeIdle(usedBefore: number): void {
    while (this.#idle[0] && this.#idle[0].since < usedBefore)
      this.#idle.shift()?.connection.close();
  }

  #abortBusy(): void {
    for (const connection of this.#busy) {
      connection.abort();
      this.release(connection);
    }
    this.#closing?.drained();
  }
}
