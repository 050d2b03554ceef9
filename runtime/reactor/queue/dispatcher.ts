import type { RunStore } from '../journal/store.js';
import { RunPoller, type RunDispatcher, type FastDispatcher } from '../worker/poller.js';
import type { RunWorker } from '../worker/worker.js';
import type { RunQueue } from './run-queue.js';

/** A queue that has been silent for this long is empty, or lost. */
const SILENT_MS = 250;

/**
 * Brings a worker the runs that the queue hands out. A slow poller finds those that the queue
 * missed.
 */
export class QueueDispatcher implements RunDispatcher, FastDispatcher {
  readonly #poller: RunPoller;
  #receiving = false;
  #stopped = false;
  #askedAt: number | undefined;
  #lastDueAt = Infinity;

  constructor(
    private readonly queue: RunQueue,
    private readonly worker: RunWorker,
    private readonly store: RunStore,
    concurrency: number,
    worthAsking: () => boolean,
  ) {
    this.#poller = new RunPoller(worker, store, concurrency, worthAsking, this);
  }

  get isBehind(): boolean {
    return this.#poller.isBehind;
  }

  get isUp(): boolean {
    return this.queue.isUp;
  }

  /** While messages flow, the runs that fell due after the latest message are still to come. */
  missedUpTo(now: number): number {
    const flows = this.isUp && now - (this.#askedAt ?? now) < SILENT_MS;
    return flows ? Math.min(now, this.#lastDueAt - 1) : now;
  }

  notifyDue(id: string, dueAt: number | null): void {
    this.#poller.notifyDue(id, dueAt);
    this.resume();
  }

  resume(): void {
    if (!this.#receiving) void this.#receive();
  }

  stop(): Promise<void> {
    this.#stopped = true;
    return this.#poller.stop();
  }

  get #hasRoom(): boolean {
    return !this.#stopped && this.#poller.hasCapacity;
  }

  async #receive(): Promise<void> {
    const { worker, store } = this;
    this.#receiving = true;
    while (this.#hasRoom) {
      this.#askedAt ??= Date.now();
      const delivery = await this.queue.receive();
      if (delivery === undefined) continue;
      const { id, dueAt } = delivery;
      [this.#askedAt, this.#lastDueAt] = [undefined, dueAt];
      const takes = this.#hasRoom;
      if (takes) {
        worker.options.runtime.host.log.debug({ run: id }, 'the queue handed over a run');
        void worker.take(store, id);
      }
      await (takes ? delivery.accept() : delivery.decline()).catch(() => undefined);
    }
    this.#receiving = false;
  }
}
