import { messageOf } from '../../errors/ashlar-error.js';
import type { RunStore } from '../journal/store.js';
import type { Worker } from './worker.js';

const INTERVAL_MS = 500;

/** Brings runs that are due to a worker. The store is the truth, and this only decides when to ask. */
export interface Dispatcher {
  /** A run of that store has become due at that time, or with null has freed its place. */
  expect(id: string, dueAt: number | null): void;
  stop(): Promise<void>;
}

/** Asks one store for its due runs: twice a second, and at once when it knows that there is one. */
export class Poller implements Dispatcher {
  #timer: NodeJS.Timeout | undefined;
  #nextAt = Infinity;
  #polling: Promise<void> | undefined;
  /** There were more runs than places. */
  #behind = false;
  #failing = false;
  #stopped = false;

  constructor(
    private readonly worker: Worker,
    private readonly store: RunStore,
    private readonly concurrency: number,
    /** Whether there can be any run to find. If not, the store is left alone. */
    private readonly worthAsking: () => boolean,
  ) {
    this.#pollAt(Date.now());
  }

  expect(_id: string, dueAt: number | null): void {
    if (this.#behind) this.#pollAt(Date.now());
    else if (dueAt !== null) this.#pollAt(dueAt);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    await this.#polling;
  }

  #pollAt(time: number): void {
    if (this.#stopped || time >= this.#nextAt) return;
    this.#nextAt = time;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void this.#tick(), time - Date.now() + 1).unref();
  }

  async #tick(): Promise<void> {
    this.#nextAt = Infinity;
    this.#pollAt(Date.now() + Math.min(INTERVAL_MS, this.worker.parts.leaseMs / 2));
    if (!this.worthAsking()) return;
    if (this.#polling !== undefined) return this.#pollAt(Date.now() + 20);
    await (this.#polling = this.#poll());
    this.#polling = undefined;
  }

  async #poll(): Promise<void> {
    const { worker, store } = this;
    const room = this.concurrency - worker.size;
    this.#behind = room <= 0;
    if (this.#behind) return;
    try {
      const ids = await store.due(Date.now(), room);
      this.#behind = ids.length === room;
      this.#failing = false;
      for (const id of ids) void worker.take(store, id);
    } catch (error) {
      const { log } = worker.parts.runtime.host;
      if (!this.#failing)
        log.warn({ reason: messageOf(error) }, 'cannot look for runs; trying again');
      this.#failing = true;
    }
  }
}
