import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { AshlarError } from '../../../../errors/ashlar-error.js';
import {
  databaseClosed,
  codeOf,
  statementTimedOut,
  unavailable,
} from '../../connections/database-errors.js';
import { createStatementCache } from '../../connections/statement-cache.js';
import type { SqlRow } from '../../executor.js';
import { translateSqliteError } from './errors.js';
import { ReadTooSlow, type SqliteHandle } from './handle.js';
import type { ThreadData, ThreadRead, ThreadReply } from './read-thread.js';

const FIRST_TRY_MS = 30;
// How long a statement that was slow before is tried in place. It is still tried, because with
// other values it may be quick.
const REPEATED_TRY_MS = 2;
const MAX_THREADS = 4;
const IDLE_MS = 30_000;

export interface SlowReadOptions {
  readonly path: string;
  readonly settings: { readonly queryTimeout: number };
  /** False while a thread that opened the path would find another database, or none. */
  isReachable(): boolean;
}

/**
 * Moves slow reads to other threads. SQLite works on the thread that calls it, which is the fastest
 * way for a quick read, but a slow one would hold up every request. So each read is tried in place,
 * and one that takes too long is ended and begun again on a thread with a connection of its own.
 */
export class SlowReads {
  readonly #options: SlowReadOptions;
  readonly #knownSlow = createStatementCache<string>();
  readonly #stopped = new Int32Array(new SharedArrayBuffer(4));
  readonly #idle: Worker[] = [];
  readonly #waiting: (() => void)[] = [];
  readonly #running = new Set<Promise<unknown>>();
  #busy = 0;
  #idleTimer?: NodeJS.Timeout;
  #threadsWork = true;

  constructor(options: SlowReadOptions) {
    this.#options = options;
  }

  /** True while a thread may have the file open. */
  get isBusy(): boolean {
    return this.#running.size > 0;
  }

  /**
   * Runs a read, and gives the rows at once if it is quick. A thread sees only what has been
   * committed.
   */
  read(
    handle: SqliteHandle,
    text: string,
    values: readonly unknown[],
  ): SqlRow[] | Promise<SqlRow[]> {
    const wasSlow = this.#knownSlow.size > 0 && this.#knownSlow.has(text);
    try {
      return handle.read(text, values, wasSlow ? REPEATED_TRY_MS : FIRST_TRY_MS);
    } catch (error) {
      if (!(error instanceof ReadTooSlow)) throw error;
    }
    if (!this.#threadsWork || !this.#options.isReachable()) return handle.read(text, values);
    this.#knownSlow.set(text, text);
    const rows = this.#readOnThread(handle, text, values)
      .catch((error: unknown) => Promise.reject(translateSqliteError(error)))
      .finally(() => this.#running.delete(rows));
    this.#running.add(rows);
    return rows;
  }

  /** Copies the log into the file. It never fails, since a later commit does what is left undone. */
  async checkpoint(): Promise<void> {
    if (!this.#threadsWork || !this.#options.isReachable()) return;
    const done = this.#sendToThread({
      text: 'pragma wal_checkpoint(passive)',
      values: [],
      timeoutMs: 0,
    });
    this.#running.add(done);
    await done.catch(() => undefined);
    this.#running.delete(done);
  }

  /** Ends the reads that are under way, and the threads. */
  async close(): Promise<void> {
    Atomics.store(this.#stopped, 0, 1);
    await Promise.allSettled(this.#running);
    clearTimeout(this.#idleTimer);
    await this.#endIdleThreads();
  }

  async #readOnThread(
    handle: SqliteHandle,
    text: string,
    values: readonly unknown[],
  ): Promise<SqlRow[]> {
    const deadline = handle.startedAt + this.#options.settings.queryTimeout;
    if (this.#busy < MAX_THREADS) this.#busy++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      const began = performance.now();
      if (began > deadline) throw statementTimedOut();
      const reply = await this.#sendToThread({ text, values, timeoutMs: deadline - began });
      if (this.#stopped[0] === 1) throw databaseClosed();
      if (reply === undefined) return handle.read(text, values);
      if (reply.kind === 'refused') throw new AshlarError(reply.errors);
      if (reply.kind === 'failed')
        throw Object.assign(new Error(reply.message), { code: reply.code });
      if (performance.now() - began < FIRST_TRY_MS) this.#knownSlow.delete(text);
      handle.checkSchemaVersion();
      return reply.rows as SqlRow[];
    } finally {
      const next = this.#waiting.shift();
      if (next === undefined) this.#busy--;
      else next();
    }
  }

  /**
   * Sends a read to a thread. It gives undefined where no thread can run, as under Node's
   * permission model.
   */
  async #sendToThread(read: ThreadRead): Promise<ThreadReply | undefined> {
    try {
      const thread = this.#idle.pop() ?? this.#startThread();
      thread.ref();
      thread.postMessage(read);
      const [reply] = (await once(thread, 'message')) as [ThreadReply];
      thread.unref();
      this.#idle.push(thread);
      this.#idleTimer ??= setTimeout(() => void this.#endIdleThreads(), IDLE_MS).unref();
      this.#idleTimer.refresh();
      return reply;
    } catch (error) {
      if (codeOf(error) === 'ERR_WORKER_OUT_OF_MEMORY') {
        throw unavailable('The rows of a read did not fit in memory.', 'ask for fewer at a time');
      }
      this.#threadsWork = false;
      return undefined;
    }
  }

  #startThread(): Worker {
    const workerData: ThreadData = { path: this.#options.path, stopped: this.#stopped };
    // The flags of this process, such as --input-type, may not suit the thread's program.
    return new Worker(new URL('read-thread.js', import.meta.url), { workerData, execArgv: [] });
  }

  async #endIdleThreads(): Promise<void> {
    await Promise.all(this.#idle.splice(0).map((thread) => thread.terminate()));
  }
}
