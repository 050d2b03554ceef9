import { MAX_PREPARED, createStatementCache } from '../../connections/statement-cache.js';

// The cache is sized so that this many processes with full caches still leave `SHARE_FOR_OTHERS` of
// the server's statements.
const PROCESSES = 16;
const SHARE_FOR_OTHERS = 0.2;

/**
 * How many statements one connection may keep prepared.
 * The server's `max_prepared_stmt_count` binds all its clients together.
 */
export function statementCapacity(serverLimit: number, poolSize: number): number {
  const share = (serverLimit * (1 - SHARE_FOR_OTHERS)) / (PROCESSES * poolSize);
  return Math.max(1, Math.min(Math.floor(share), MAX_PREPARED));
}

/** Tracks the statements that the driver has prepared on one connection, and closes the oldest. */
export class MysqlStatementCache {
  capacity = 1;
  readonly #texts;

  constructor(close: (text: string) => void) {
    this.#texts = createStatementCache<string>(close);
  }

  /** Notes that the statement is about to run. Room is made first, so the capacity is never passed. */
  use(text: string): void {
    if (this.#texts.get(text) !== undefined) return;
    this.#keepNewest(this.capacity - 1);
    this.#texts.set(text, text);
  }

  /**
   * Frees statements for a server that has run out of them, and keeps fewer from now on.
   * The newest stays, since it may be running.
   */
  shrink(): void {
    this.capacity = Math.max(1, this.#texts.size >> 1);
    this.#keepNewest(1);
  }

  #keepNewest(count: number): void {
    while (this.#texts.size > count) this.#texts.pop();
  }
}
