import type { IterSource } from './source.js';

const END = Object.freeze({ done: true, value: undefined });

/** Reads a source, looks ahead in it, and closes it once: at its end, on an error, or when asked. */
export class IterCursor<T> {
  readonly #source: IterSource<T>;
  /** The elements that `peek` has read and `next` has not yet returned. */
  #ahead: T[] = [];
  #released: Promise<unknown> | undefined;

  constructor(source: IterSource<T>) {
    this.#source = source;
  }

  /**
   * Whether the source is at the reader's position, so that the source's own methods would be
   * right.
   */
  get isAtSourcePosition(): boolean {
    return this.#ahead.length === 0 && this.#released === undefined;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.#ahead.length === 0) return this.#pull();
    return Promise.resolve({ value: this.#ahead.shift() as T, done: false });
  }

  async peek(count: number): Promise<T[]> {
    while (this.#ahead.length < count) {
      const next = await this.#pull();
      if (next.done) break;
      this.#ahead.push(next.value);
    }
    return this.#ahead.slice(0, count);
  }

  async close(): Promise<void> {
    this.#ahead = [];
    await this.#release();
  }

  /** Closes and throws `error`, which matters more than a failure to close. */
  async fail(error: unknown): Promise<never> {
    await this.close().catch(() => undefined);
    throw error;
  }

  async #pull(): Promise<IteratorResult<T, undefined>> {
    if (this.#released !== undefined) return END;
    try {
      const next = await this.#source.next();
      if (next.done !== true) return { value: next.value, done: false };
    } catch (error) {
      return this.fail(error);
    }
    await this.#release();
    return END;
  }

  #release(): Promise<unknown> {
    const source = this.#source;
    this.#released ??= Promise.resolve().then(() =>
      source.close ? source.close() : source.return?.(),
    );
    return this.#released;
  }
}
