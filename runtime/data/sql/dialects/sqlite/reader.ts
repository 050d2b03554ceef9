import type { SqlRow } from '../../executor.js';
import { translateSqliteError } from './errors.js';
import type { SqliteHandle } from './handle.js';
import type { SlowReads } from './slow-reads.js';

// The most reads in one batch. It is small, so that a flood of requests is worked off as it comes
// in and cannot pile up.
const MOST_WAITING = 16;
// Rows that are ready wait no longer than this for the reads behind them to begin.
const LONGEST_BATCH_MS = 5;
const NO_VALUES: readonly unknown[] = [];

interface QueuedRead {
  readonly text: string;
  readonly values: readonly unknown[];
  resolve(rows: SqlRow[] | Promise<SqlRow[]>): void;
  reject(error: unknown): void;
}

/**
 * The connection that reads. The reads of one turn of the event loop run together: they lock the
 * file once, and each stage of their requests finds its code still in the processor's cache. The
 * snapshot is taken after all were asked for, so none misses a write that came before it.
 */
export class SqliteReader {
  readonly #handle: SqliteHandle;
  readonly #slowReads: SlowReads | undefined;
  readonly #waiting: QueuedRead[] = [];
  #isScheduled = false;

  constructor(handle: SqliteHandle, slowReads?: SlowReads) {
    this.#slowReads = slowReads;
    this.#handle = handle;
  }

  readonly read = (text: string, values: readonly unknown[]): Promise<SqlRow[]> =>
    new Promise((resolve, reject) => {
      if (this.#waiting.push({ text, values, resolve, reject }) >= MOST_WAITING) this.#runBatch();
      this.#schedule();
    });

  /** Runs all waiting reads. It is called before the file is closed. */
  drain(): void {
    while (this.#waiting.length > 0) this.#runBatch();
  }

  #schedule(): void {
    if (this.#isScheduled || this.#waiting.length === 0) return;
    this.#isScheduled = true;
    setImmediate(() => {
      this.#isScheduled = false;
      this.#runBatch();
      this.#schedule();
    });
  }

  #runBatch(): void {
    const { file } = this.#handle;
    const until = performance.now() + LONGEST_BATCH_MS;
    try {
      if (this.#waiting.length > 1 && !file.inTransaction) this.#handle.run('begin', NO_VALUES);
      for (let read; (read = this.#waiting.shift());) {
        this.#runRead(read);
        if (performance.now() > until) break;
      }
      if (file.inTransaction) this.#handle.run('commit', NO_VALUES);
    } catch (error) {
      for (const read of this.#waiting.splice(0)) read.reject(translateSqliteError(error));
    }
  }

  #runRead(read: QueuedRead): void {
    try {
      const { text, values } = read;
      read.resolve(
        this.#slowReads?.read(this.#handle, text, values) ?? this.#handle.read(text, values),
      );
    } catch (error) {
      read.reject(translateSqliteError(error));
    }
  }
}
