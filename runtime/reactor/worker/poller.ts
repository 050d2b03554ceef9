import { messageOf } from '../../errors/ashlar-error.js';
import { ordersRuns } from '../../model/reactor.js';
import { SqlRunStore } from '../journal/sql-store.js';
import type { RunStore } from '../journal/store.js';
import { FairOrder } from './fair-order.js';
import type { RunWorker } from './worker.js';

const INTERVAL_MS = { alone: 500, behindQueue: 2000 };

/**
 * Brings runs that are due to a worker. The store is the source of truth, and a dispatcher only
 * decides when to ask it.
 */
export interface RunDispatcher {
  /** Whether runs in the store are known to wait for this worker, so that a new run should not go before them. */
  readonly isBehind: boolean;
  /**
   * Tells the dispatcher that a run is due at that time or, with null, that it has left the worker.
   */
  notifyDue(id: string, dueAt: number | null): void;
  stop(): Promise<void>;
}

/**
 * A dispatcher that brings most runs sooner than a poll would, and leaves the poller those that it
 * misses.
 */
export interface FastDispatcher {
  readonly isUp: boolean;
  /** Returns the time up to which due runs will not come through this dispatcher. */
  missedUpTo(now: number): number;
  /** Called after each poll, when the worker's remaining capacity is this dispatcher's again. */
  resume(): void;
}

/** Asks one store for its due runs, twice a second, and at once when it knows that there is one. */
export class RunPoller implements RunDispatcher {
  #timer: NodeJS.Timeout | undefined;
  #nextAt = Infinity;
  #polling: Promise<void> | undefined;
  /** Whether the last poll found more runs than the worker could take. */
  #behind = false;
  #failing = false;
  #stopped = false;
  readonly #fairOrder: FairOrder | undefined;

  constructor(
    private readonly worker: RunWorker,
    private readonly store: RunStore,
    private readonly concurrency: number,
    /** Whether there can be any run to find. If not, the store is not queried. */
    private readonly mayHaveRuns: () => boolean,
    private readonly queue?: FastDispatcher,
  ) {
    this.#fairOrder = store instanceof SqlRunStore ? new FairOrder(store) : undefined;
    this.#pollAt(Date.now());
  }

  get isBehind(): boolean {
    return this.#behind && this.#order !== undefined;
  }

  /** Set if the app orders its runs. A queue hands runs out as they came, so it then serves only while there is no backlog. */
  get #order(): FairOrder | undefined {
    return ordersRuns(this.worker.options.runtime.model) ? this.#fairOrder : undefined;
  }

  /** Whether the worker has a free place that no run in the store is known to wait for. */
  get hasCapacity(): boolean {
    return !this.#behind && this.#freePlaces > 0;
  }

  get #freePlaces(): number {
    return Math.max(0, this.concurrency - this.worker.size);
  }

  notifyDue(_id: string, dueAt: number | null): void {
    if (this.#order && this.#freePlaces <= 1 && dueAt === null) this.#behind = true;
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
    this.#timer = setTimeout(() => void this.#tick(), Math.max(0, time - Date.now()) + 1).unref();
  }

  async #tick(): Promise<void> {
    this.#nextAt = Infinity;
    const interval = this.queue?.isUp && !this.#order ? INTERVAL_MS.behindQueue : INTERVAL_MS.alone;
    this.#pollAt(Date.now() + Math.min(interval, this.worker.options.leaseMs / 2));
    if (!this.mayHaveRuns()) return;
    if (this.#polling !== undefined) return this.#pollAt(Date.now() + 20);
    await (this.#polling = this.#poll());
    this.#polling = undefined;
    this.queue?.resume();
  }

  async #poll(): Promise<void> {
    const { worker, store } = this;
    const [room, now] = [this.#freePlaces, Date.now()];
    this.#behind ||= room === 0;
    if (room === 0) return;
    try {
      const ids = await (this.#order?.choose(now, room) ??
        store.due(this.queue?.missedUpTo(now) ?? now, room));
      this.#behind = ids.length >= Math.min(room, this.#freePlaces);
      this.#failing = false;
      for (const id of ids.slice(0, this.#freePlaces)) void worker.take(store, id);
    } catch (error) {
      const { log } = worker.options.runtime.host;
      if (!this.#failing)
        log.warn({ reason: messageOf(error) }, 'cannot look for runs; trying again');
      [this.#failing, this.#behind] = [true, false];
    }
  }
}
