import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection, Damage } from '../../connections/driver.js';
import type { Outcome } from '../../executor.js';
import { isBusy, translate } from './errors.js';
import type { Handle } from './handle.js';

const LOCK_WAIT_MS = 3500;
const NO_VALUES: readonly unknown[] = [];

/**
 * Tries again while another process writes. SQLite can wait by itself, but would block the event
 * loop meanwhile, and with it every read.
 */
export async function whenFree<T>(attempt: () => T, waitMs = LOCK_WAIT_MS): Promise<T> {
  for (let since: number | undefined; ;) {
    try {
      return attempt();
    } catch (error) {
      since ??= performance.now();
      if (!isBusy(error) || performance.now() - since > waitMs) throw translate(error);
    }
    await sleep(1 + Math.random() * 3);
  }
}

/** The one connection that writes. The pool is the queue for it. */
export class Writer implements Connection {
  readonly usable = true;
  readonly #handle: Handle;

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  run(text: string, values: readonly unknown[]): Promise<Outcome> {
    return whenFree(() => {
      if (!this.#handle.file.inTransaction) this.#handle.checkFence();
      return this.#handle.run(text, values);
    });
  }

  command(text: string): Promise<Outcome> {
    // A pragma takes effect when it is prepared, so a kept one would do nothing.
    if (!text.startsWith('pragma ')) return this.run(text, NO_VALUES);
    return whenFree(() => {
      const statement = this.#handle.file.prepare(text);
      if (!statement.reader) return { rows: [], affected: statement.run(NO_VALUES).changes };
      return { rows: statement.raw().all(NO_VALUES), affected: 0 };
    });
  }

  async begin(): Promise<void> {
    await whenFree(() => this.#handle.run('begin immediate', NO_VALUES));
    try {
      this.#handle.checkFence();
    } catch (error) {
      this.abandon();
      throw translate(error);
    }
  }

  damageOfFailure(): Damage {
    return this.#handle.file.inTransaction ? 'statement' : 'transaction';
  }

  watch(): void {
    // Its statements block the timers, so they watch the clock themselves: see deadline.ts.
  }

  abandon(): void {
    if (this.#handle.file.inTransaction) this.#handle.file.exec('rollback');
  }

  async withSchemaLock<T>(work: () => Promise<T>): Promise<T> {
    // With foreign keys on, dropping a table in order to rebuild it would delete its children.
    await this.command('pragma foreign_keys = off');
    try {
      await whenFree(() => this.#handle.run('begin immediate', NO_VALUES), Infinity);
      const result = await work();
      await this.command('commit');
      return result;
    } finally {
      this.abandon();
      await this.command('pragma legacy_alter_table = off');
      await this.command('pragma foreign_keys = on');
    }
  }
}
