import type { DatabaseConnection, ConnectionSource } from './driver.js';
import { databaseClosed, PoolTimeout, unavailable, unreachable } from './database-errors.js';

// Time is counted in beats of one timer. That costs a statement nothing, and a process that was
// itself too busy to run does not blame the database.
const BEAT_MS = 200;
const BEATS_AT_HAND = 5;
const BEATS_TO_CLOSE = 25;
const STANDSTILL_MS = 1000;
const MAX_WAITING = 5000;

interface Waiter {
  readonly since: number;
  resolve(connection: DatabaseConnection): void;
  reject(error: unknown): void;
}

/**
 * Lends connections, first come first served. Those in steady use pass straight from one statement
 * to the next; after a second of rest they go back to their source, which is slower to ask.
 */
export class Pool {
  readonly #source: ConnectionSource;
  readonly #lent = new Set<DatabaseConnection>();
  #atHand: DatabaseConnection[] = [];
  /** The fewest that were at hand since the last look: so many were not needed. */
  #spare = 0;
  #waiters: Waiter[] = [];
  #acquiring = 0;
  #beats = 0;
  #timer?: NodeJS.Timeout;
  #closing?: { readonly since: number; readonly drained: () => void };

  constructor(source: ConnectionSource) {
    this.#source = source;
  }

  get used(): number {
    return this.#lent.size;
  }

  get waiting(): number {
    return this.#waiters.length;
  }

  /** A connection that is ready now, if there is one. */
  take(): DatabaseConnection | undefined {
    for (let connection; (connection = this.#atHand.pop());) {
      if (this.#atHand.length < this.#spare) this.#spare = this.#atHand.length;
      if (connection.usable) {
        this.#lent.add(connection);
        return connection;
      }
      this.#source.release(connection);
    }
    return undefined;
  }

  /** For when `take` gave none. */
  wait(): Promise<DatabaseConnection> {
    if (this.#closing) return Promise.reject(databaseClosed());
    if (this.#waiters.length >= MAX_WAITING) {
      return Promise.reject(unavailable('Too many requests are waiting for the database.'));
    }
    this.#timer ??= setInterval(() => this.#beat(), BEAT_MS);
    return new Promise((resolve, reject) => {
      this.#waiters.push({ since: this.#beats, resolve, reject });
      this.#grow();
    });
  }

  release(connection: DatabaseConnection): void {
    this.#lent.delete(connection);
    if (this.#closing || !connection.usable) {
      this.#source.release(connection);
      if (this.#lent.size === 0) this.#closing?.drained();
      this.#grow();
      return;
    }
    const waiter = this.#waiters.shift();
    if (waiter === undefined) {
      this.#atHand.push(connection);
    } else {
      this.#lent.add(connection);
      waiter.resolve(connection);
    }
  }

  async close(): Promise<void> {
    this.#refuse(this.#waiters.length, databaseClosed());
    this.#giveBack(this.#atHand.length);
    await new Promise<void>((drained) => {
      this.#closing = { since: this.#beats, drained };
      if (this.#lent.size === 0) drained();
    });
    clearInterval(this.#timer);
    await this.#source.close();
  }

  #grow(): void {
    const room = this.#source.size - this.#lent.size - this.#atHand.length;
    while (this.#acquiring < Math.min(room, this.#waiters.length)) void this.#acquire();
  }

  async #acquire(): Promise<void> {
    this.#acquiring++;
    const lostBefore = this.#lostMs();
    try {
      const connection = await this.#source.acquire();
      this.#acquiring--;
      this.release(connection);
    } catch (error) {
      this.#acquiring--;
      // While others work, the server may only be short of connections, and waiting still pays.
      const hopeless = this.#lent.size === 0 && this.#acquiring === 0;
      // Drivers time a new connection by the clock, and so give up on it if this process stood still.
      const ownFault = this.#lostMs() - lostBefore > STANDSTILL_MS;
      if (hopeless && !ownFault) this.#refuse(this.#waiters.length, unreachable(error));
    }
  }

  /** Grows by the time in which no beat could come. */
  #lostMs(): number {
    return performance.now() - this.#beats * BEAT_MS;
  }

  #beat(): void {
    this.#beats++;
    for (const connection of this.#lent) connection.checkStalled(BEAT_MS);
    this.#refuseOverdue();
    this.#grow();
    if (this.#beats % BEATS_AT_HAND === 0) this.#giveBack(this.#spare);
    if (this.#closing && this.#beats - this.#closing.since > BEATS_TO_CLOSE) this.#abandonLent();
    if (this.#lent.size + this.#atHand.length + this.#acquiring + this.#waiters.length === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
  }

  #refuseOverdue(): void {
    const oldestAllowed = this.#beats - this.#source.waitLimitMs() / BEAT_MS;
    const firstInTime = this.#waiters.findIndex((waiter) => waiter.since >= oldestAllowed);
    const overdue = firstInTime === -1 ? this.#waiters.length : firstInTime;
    if (overdue === 0) return;
    this.#refuse(overdue, new PoolTimeout());
  }

  #refuse(count: number, error: unknown): void {
    for (const waiter of this.#waiters.splice(0, count)) waiter.reject(error);
  }

  #giveBack(count: number): void {
    for (const connection of this.#atHand.splice(0, count)) this.#source.release(connection);
    this.#spare = this.#atHand.length;
  }

  #abandonLent(): void {
    for (const connection of this.#lent) {
      connection.abort();
      this.release(connection);
    }
  }
}
