import { Stopped, Suspended } from '../failure.js';
import { startTimer } from './timer.js';
import type { Zone } from './zone.js';

/** A run stays on its worker if one of its waits ends this soon. */
const LINGER_MS = { brief: 5000, other: 50 };

/** What a step waits for. */
export interface Wait {
  readonly zone: Zone;
  /** When the wait ends. With neither a time nor a signal, it lasts until the run is released. */
  readonly until?: number;
  readonly signal?: string;
  readonly brief?: boolean;
}

interface Pending extends Wait {
  end(error?: Error): void;
}

/**
 * Tracks what a run is waiting for, and reports when it does nothing else, so that the worker can
 * release it.
 */
export class Waits {
  readonly #pending = new Set<Pending>();
  #busy = 0;
  #looking = false;
  #closed = false;

  constructor(private readonly onIdle: (waits: readonly Wait[]) => void) {}

  enter(): void {
    this.#busy++;
  }

  leave(): void {
    if (--this.#busy === 0) this.look();
  }

  wait(wait: Wait): Promise<void> {
    if (this.#closed) return Promise.reject(new Suspended());
    if (wait.zone.stopped) return Promise.reject(new Stopped());
    return new Promise((resolve, reject) => {
      const end = (error?: Error) => {
        disarm?.();
        this.#pending.delete(pending);
        if (error === undefined) resolve();
        else reject(error);
      };
      const pending = { end, ...wait };
      const disarm = wait.until === undefined ? undefined : startTimer(wait.until, end);
      this.#pending.add(pending);
      this.look();
    });
  }

  wakeReceivers(): void {
    for (const wait of this.#pending) if (wait.signal !== undefined) wait.end();
  }

  endStopped(): void {
    for (const wait of this.#pending) if (wait.zone.stopped) wait.end(new Stopped());
  }

  close(): void {
    this.#closed = true;
    for (const wait of this.#pending) wait.end(new Suspended());
  }

  /**
   * Checks whether the run is idle. The check waits for pending promises to settle, because between
   * two steps nothing is busy either.
   */
  look(): void {
    if (this.#looking || this.#pending.size === 0) return;
    this.#looking = true;
    setImmediate(() => {
      this.#looking = false;
      if (this.#busy === 0 && this.#pending.size > 0) this.onIdle([...this.#pending]);
    });
  }
}

/** Whether a wait ends so soon that the run should stay on its worker. */
export function endsSoon({ until = Infinity, brief, zone }: Wait): boolean {
  const now = Date.now();
  return until - now <= LINGER_MS[brief ? 'brief' : 'other'] || zone.deadline <= now;
}
