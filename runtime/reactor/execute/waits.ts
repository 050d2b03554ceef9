import { Stopped, Suspended } from '../failure.js';
import { startTimer } from './timer.js';
import type { Zone } from './zone.js';

/** A wait that ends this soon keeps its worker. */
const LINGER_MS = { brief: 5000, other: 50 };

export interface Wait {
  readonly zone: Zone;
  /** With neither a time nor a signal, it lasts until the run is put down. */
  readonly until?: number;
  readonly signal?: string;
  readonly brief?: boolean;
}

interface Pending extends Wait {
  end(error?: Error): void;
}

/** Knows what a run is waiting for, and when it does nothing else, so that it can be put down. */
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

  /** Looks after the promises in hand have settled: between two steps nobody is busy either. */
  look(): void {
    if (this.#looking || this.#pending.size === 0) return;
    this.#looking = true;
    setImmediate(() => {
      this.#looking = false;
      if (this.#busy === 0 && this.#pending.size > 0) this.onIdle([...this.#pending]);
    });
  }
}

export function endsSoon({ until = Infinity, brief, zone }: Wait): boolean {
  const now = Date.now();
  return until - now <= LINGER_MS[brief ? 'brief' : 'other'] || zone.deadline <= now;
}
