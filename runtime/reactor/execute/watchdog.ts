import type { FailureScope } from './failure-scope.js';

/** Work that a run waits for, and that may never end because it is users' code. */
export interface WatchedWork {
  readonly scope: FailureScope;
  /** Whether the work only waits for nested steps, which are watched themselves. */
  waitsForOthers?(): boolean;
  /**
   * Reports that the run has stopped waiting for the work, and returns the error to throw in its
   * place.
   */
  giveUp(): Error;
}

interface Watch extends WatchedWork {
  readonly reject: (error: Error) => void;
  timer?: NodeJS.Timeout;
}

/**
 * Stops waiting for work that continues for a grace period after its scope was aborted. Code cannot
 * be stopped, and a run that waited for it for ever would never leave its worker.
 */
export class Watchdog {
  readonly #watches = new Set<Watch>();
  #allExpired = false;

  constructor(private readonly graceMs: number) {}

  /** Whether some work has been told to stop, and has not yet. */
  get hasOverdue(): boolean {
    return [...this.#watches].some(({ timer }) => timer !== undefined);
  }

  async watch<T>(work: Promise<T>, watched: WatchedWork): Promise<T> {
    let watch: Watch | undefined;
    try {
      return await new Promise<T>((resolve, reject) => {
        work.then(resolve, reject);
        this.#watches.add((watch = { reject, ...watched }));
        this.#armIfAborted(watch);
      });
    } finally {
      clearTimeout(watch?.timer);
      if (watch !== undefined) this.#watches.delete(watch);
    }
  }

  /** Starts the grace period of the work in each scope that has been aborted. */
  check(): void {
    for (const watch of this.#watches) this.#armIfAborted(watch);
  }

  /** Starts the grace period of all work, now and later. */
  expireAll(): void {
    this.#allExpired = true;
    this.check();
  }

  /**
   * Waits one grace period for work that no timeout or cancel reaches. Returns false if the work
   * has not ended.
   */
  async waitBriefly(work: Promise<unknown>): Promise<boolean> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<boolean>((resolve) => {
      timer = setTimeout(resolve, this.graceMs, false);
    });
    return Promise.race([work.then(() => true), late]).finally(() => clearTimeout(timer));
  }

  #armIfAborted(watch: Watch): void {
    if (watch.timer !== undefined || !(this.#allExpired || watch.scope.aborted)) return;
    watch.timer = setTimeout(() => {
      if (watch.waitsForOthers?.()) watch.timer?.refresh();
      else watch.reject(watch.giveUp());
    }, this.graceMs);
  }
}
