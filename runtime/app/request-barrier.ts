import { AsyncLocalStorage } from 'node:async_hooks';
import { AshlarError } from '../errors/ashlar-error.js';

/** Each attempt to drain the requests holds new ones back for this long. */
const DRAIN_TIMEOUTS_MS = [2000, 4000, 8000, 16_000];
const CLOSE_TIMEOUT_MS = 30_000;

/**
 * Counts the requests in progress, so that a migration can wait for them and hold new ones back.
 *
 * A request may be waiting for another that its own code started, and holding that one back would
 * deadlock. Recognising such nested requests needs async tracking, which slows every promise in the
 * process, so only work that is likely to nest is tracked. If the requests still do not drain, the
 * held ones are let through with tracking, and the barrier tries again.
 */
export class RequestBarrier {
  readonly #tickets = new AsyncLocalStorage<{ valid: boolean }>();
  readonly #held: (() => void)[] = [];
  #inside = 0;
  #tracked = 0;
  #holding = false;
  #closed = false;
  #onEmpty: (() => void) | undefined;

  async run<T>(work: () => Promise<T>, mayNest = false): Promise<T> {
    const stopped = (this.#holding || this.#closed) && this.#tickets.getStore()?.valid !== true;
    if (!stopped) this.#inside++;
    else if (this.#closed) throw closedError();
    else await new Promise<void>((resolve) => this.#held.push(resolve));
    try {
      return await (mayNest || this.#holding ? this.#track(work) : work());
    } finally {
      if (--this.#inside === 0) this.#onEmpty?.();
    }
  }

  /** Runs the work while no request is in progress. Callers must not call this concurrently. */
  async runExclusive<T>(work: () => Promise<T>): Promise<T> {
    this.#holding = true;
    try {
      for (const patience of DRAIN_TIMEOUTS_MS) {
        this.#admit();
        if (await this.#empties(patience)) return await work();
      }
      throw new AshlarError({
        code: 'timeout',
        message: 'The migration did not begin: a request or transaction is still open after 30 s.',
      });
    } finally {
      this.#holding = false;
      this.#admit();
    }
  }

  /** Refuses new requests, and waits a limited time for those in progress. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#empties(CLOSE_TIMEOUT_MS);
  }

  async #track<T>(work: () => Promise<T>): Promise<T> {
    const ticket = { valid: true };
    this.#tracked++;
    try {
      return await this.#tickets.run(ticket, work);
    } finally {
      ticket.valid = false;
      if (--this.#tracked === 0) this.#tickets.disable();
    }
  }

  /** Releases the held requests. They count as in progress immediately, not from when they wake. */
  #admit(): void {
    this.#inside += this.#held.length;
    for (const wake of this.#held.splice(0)) wake();
  }

  async #empties(withinMs: number): Promise<boolean> {
    if (this.#inside === 0) return true;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#onEmpty = resolve;
      timer = setTimeout(resolve, withinMs);
    });
    clearTimeout(timer);
    this.#onEmpty = undefined;
    return this.#inside === 0;
  }
}

export function closedError(): AshlarError {
  return new AshlarError({ code: 'unavailable', message: 'The app is closed.' });
}
