import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { nativeError } from '../../connections/database-errors.js';
import type { DatabaseConnection, FailureExtent } from '../../connections/driver.js';
import type { StatementResult, SqlRow } from '../../executor.js';
import { isBusy, translateSqliteError } from './errors.js';
import type { FileMonitor } from './file-monitor.js';
import type { SqliteHandle } from './handle.js';
import type { SlowReads } from './slow-reads.js';

const LOCK_WAIT_MS = 3500;
const LONGEST_TURN_MS = 10;
const PAUSES_OF_LONG_TRANSACTION = 10;
// SQLite's own default.
const CHECKPOINT_PAGES = 1000;
const SAVEPOINT = /^(release )?savepoint /;
const NO_VALUES: readonly unknown[] = [];

/**
 * Repeats the attempt while another process writes. SQLite can wait by itself, but would block the
 * event loop meanwhile, and with it every read.
 */
export async function retryWhileBusy<T>(
  attempt: () => T | Promise<T>,
  { waitMs = LOCK_WAIT_MS, translate = translateSqliteError } = {},
): Promise<T> {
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
export class SqliteWriter implements DatabaseConnection {
  readonly usable = true;
  readonly #handle: SqliteHandle;
  readonly #monitor: FileMonitor | undefined;
  readonly #slowReads: SlowReads | undefined;
  /** Whether the transaction has written. Until then, it sees what any other connection sees. */
  #hasWritten = false;
  /** How often the transaction has let the event loop turn. */
  #pauses = 0;
  #isMigrating = false;
  /** When the first statement of this turn of the event loop began. */
  #turnStartedAt?: number;

  constructor(handle: SqliteHandle, monitor?: FileMonitor, slowReads?: SlowReads) {
    this.#handle = handle;
    this.#monitor = monitor;
    this.#slowReads = slowReads;
  }

  run(text: string, values: readonly unknown[]): Promise<StatementResult> {
    return this.#attempt(() => {
      const handle = this.#handle;
      this.#assertMayRun(text);
      if (handle.file.inTransaction && !this.#hasWritten && this.#slowReads) {
        if (handle.isRead(text)) return resultOf(this.#slowReads.read(handle, text, values));
        this.#hasWritten = !SAVEPOINT.test(text);
      }
      return handle.run(text, values);
    });
  }

  runNative(text: string, values: readonly unknown[]): Promise<StatementResult> {
    const run = (): StatementResult => {
      this.#assertMayRun(text);
      this.#hasWritten = true;
      return this.#handle.runNative(text, values);
    };
    return this.#attempt(run, (error) => nativeError(error as Error, translateSqliteError(error)));
  }

  command(text: string): Promise<StatementResult> {
    if (text === 'commit') {
      const isLong = this.#hasWritten && this.#pauses >= PAUSES_OF_LONG_TRANSACTION;
      return isLong ? this.#commitLong() : this.#attempt(() => this.#commit());
    }
    // A pragma takes effect when it is prepared, so a kept one would do nothing.
    if (!text.startsWith('pragma ')) return this.run(text, NO_VALUES);
    return retryWhileBusy(() => {
      const statement = this.#handle.file.prepare(text);
      if (!statement.reader) return { rows: [], affected: statement.run(NO_VALUES).changes };
      return { rows: statement.raw().all(NO_VALUES), affected: 0 };
    });
  }

  async begin(): Promise<void> {
    await this.#attempt(() => {
      this.#monitor?.beforeBegin();
      this.#hasWritten = false;
      this.#pauses = 0;
      return this.#handle.run('begin immediate', NO_VALUES);
    });
    try {
      this.#handle.checkSchemaVersion();
    } catch (error) {
      this.abort();
      throw translateSqliteError(error);
    }
  }

  extentOfFailure(): FailureExtent {
    return this.#handle.file.inTransaction ? 'statement' : 'transaction';
  }

  checkStalled(): void {
    // SQLite's statements block the timers, so they check the clock themselves: see deadline.ts.
  }

  retire(): void {
    // It has no session that could be out of date.
  }

  close(): void {
    // The file stays open until the database is closed.
  }

  abort(): void {
    if (this.#handle.file.inTransaction) this.#handle.file.exec('rollback');
  }

  async withSchemaLock<T>(work: () => Promise<T>): Promise<T> {
    try {
      await retryWhileBusy(
        () => {
          this.#monitor?.beforeBegin();
          this.#hasWritten = true;
          this.#pauses = 0;
          // With foreign keys on, dropping a table in order to rebuild it would delete its children.
          this.#handle.file.exec('pragma foreign_keys = off; begin immediate');
        },
        { waitMs: Infinity },
      );
      this.#isMigrating = true;
      const result = await work();
      await this.command('commit');
      return result;
    } finally {
      this.#isMigrating = false;
      this.abort();
      await this.command('pragma legacy_alter_table = off');
      await this.command('pragma foreign_keys = on');
    }
  }

  #assertMayRun(text: string): void {
    if (!this.#handle.file.inTransaction) {
      this.#monitor?.beforeCommit();
      this.#handle.checkSchemaVersion();
    }
    if (!this.#isMigrating) this.#handle.assertAllowed(text);
  }

  #commit(): StatementResult {
    this.#monitor?.beforeCommit();
    return this.#handle.run('commit', NO_VALUES);
  }

  /**
   * Commits a large transaction. A commit flushes the log to the disk and then copies it into the
   * file, which takes long. So most of the log is flushed beforehand, and a thread does the
   * copying.
   */
  async #commitLong(): Promise<StatementResult> {
    if (!(await this.#monitor?.flushLargeLog())) return this.#attempt(() => this.#commit());
    await this.command('pragma wal_autocheckpoint = 0');
    try {
      const outcome = await this.#attempt(() => this.#commit());
      await this.#slowReads?.checkpoint();
      return outcome;
    } finally {
      await this.command(`pragma wal_autocheckpoint = ${CHECKPOINT_PAGES}`).catch(() => undefined);
    }
  }

  #attempt(
    statement: () => StatementResult | Promise<StatementResult>,
    translate = translateSqliteError,
  ): Promise<StatementResult> {
    return retryWhileBusy(
      () => {
        try {
          const outcome = statement();
          if (!this.#isTurnOver()) return outcome;
          this.#pauses++;
          return Promise.resolve(outcome).then(nextTurn);
        } catch (error) {
          this.#monitor?.noteFailure(error);
          throw error;
        }
      },
      { translate },
    );
  }

  /**
   * Whether statements have held the event loop for too long. A statement's promise is settled at
   * once, so a long series of them, such as a bulk write's, would never let the loop turn unless it
   * is paused.
   */
  #isTurnOver(): boolean {
    const { startedAt } = this.#handle;
    if (this.#turnStartedAt !== undefined) return startedAt - this.#turnStartedAt > LONGEST_TURN_MS;
    this.#turnStartedAt = startedAt;
    setImmediate(() => (this.#turnStartedAt = undefined));
    return false;
  }
}

function resultOf(rows: SqlRow[] | Promise<SqlRow[]>): StatementResult | Promise<StatementResult> {
  return Array.isArray(rows) ? { rows, affected: rows.length } : rows.then(resultOf);
}
