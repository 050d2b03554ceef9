import type { RunWait } from '../../model/run.js';
import type { Json } from '../../values/json.js';
import { StepStopped, RunSuspended } from '../failure.js';
import type { JournalEntry } from '../journal/entry.js';
import type { FailureScope } from './failure-scope.js';
import type { Clock } from '../../model/clock.js';

/** A run stays on its worker if one of its waits ends this soon. */
const LINGER_MS = { brief: 5000, other: 50 };

/** What a step waits for. */
export interface StepWait {
  readonly scope: FailureScope;
  /** When the wait ends. With neither a time nor a signal, it lasts until the run is released. */
  readonly until?: number;
  readonly signal?: string;
  readonly brief?: boolean;
  /** The wait as those who look at the run see it. */
  readonly shown?: RunWait;
}

interface PendingWait extends StepWait {
  end(error?: Error): void;
}

/**
 * Tracks what a run is waiting for, and reports when it does nothing else, so that the worker can
 * release it.
 */
export class WaitTracker {
  readonly #pending = new Set<PendingWait>();
  #busy = 0;
  #checkScheduled = false;
  #closed = false;

  constructor(
    private readonly clock: Clock,
    private readonly onIdle: (waits: readonly StepWait[]) => void,
  ) {}

  enter(): void {
    this.#busy++;
  }

  leave(): void {
    if (--this.#busy === 0) this.checkIdle();
  }

  wait(wait: StepWait): Promise<void> {
    if (this.#closed) return Promise.reject(new RunSuspended());
    if (wait.scope.stopped) return Promise.reject(new StepStopped());
    return new Promise((resolve, reject) => {
      const end = (error?: Error) => {
        disarm?.();
        this.#pending.delete(pending);
        if (error === undefined) resolve();
        else reject(error);
      };
      const pending = { end, ...wait };
      const disarm =
        wait.until === undefined ? undefined : startWaitTimer(this.clock, wait.until, end);
      this.#pending.add(pending);
      this.checkIdle();
    });
  }

  wakeReceivers(): void {
    for (const wait of this.#pending) if (wait.signal !== undefined) wait.end();
  }

  endStopped(): void {
    for (const wait of this.#pending) if (wait.scope.stopped) wait.end(new StepStopped());
  }

  close(): void {
    this.#closed = true;
    for (const wait of this.#pending) wait.end(new RunSuspended());
  }

  /**
   * Checks whether the run is idle. The check waits for pending promises to settle, because between
   * two steps nothing is busy either.
   */
  checkIdle(): void {
    if (this.#checkScheduled || this.#pending.size === 0) return;
    this.#checkScheduled = true;
    setImmediate(() => {
      this.#checkScheduled = false;
      if (this.#busy === 0 && this.#pending.size > 0) this.onIdle([...this.#pending]);
    });
  }
}

/** Whether a wait ends so soon that the run should stay on its worker. */
export function endsSoon({ until = Infinity, brief, scope }: StepWait, clock: Clock): boolean {
  const now = clock.now();
  const linger = clock.isManual ? 0 : LINGER_MS[brief ? 'brief' : 'other'];
  return until - now <= linger || scope.deadline <= now;
}

/** The value of a `signal` entry. */
export type ReceivedSignal = {
  readonly payload: Json;
  readonly at: number;
  readonly sender?: Json;
  readonly secrets?: readonly Json[];
};

/** The signals that have arrived for a run, and that no step has taken yet. */
export class SignalInbox {
  #waiting: JournalEntry[] = [];
  /**
   * The `seq` of the newest signal. Signals count down from -1, and one that was taken may still be
   * in the store.
   */
  #newest = 0;

  add(signals: readonly JournalEntry[]): void {
    this.#waiting.push(...signals.filter(({ seq }) => seq < this.#newest));
    this.#newest = Math.min(this.#newest, signals.at(-1)?.seq ?? 0);
  }

  /**
   * Takes the oldest signal of that name. One that arrived after the deadline is too late, even if
   * no worker was there to notice.
   */
  take(name: string, deadline: number): (ReceivedSignal & { entry: JournalEntry }) | undefined {
    const entry = this.#waiting.find(
      (e) => e.path === name && (e.value as ReceivedSignal).at <= deadline,
    );
    if (entry === undefined) return undefined;
    this.#waiting = this.#waiting.filter((other) => other !== entry);
    return { entry, ...(entry.value as ReceivedSignal) };
  }
}

/** `setTimeout` fires at once when asked for more than this. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/**
 * Calls `fire` at that time and never before, however far off it is. Returns the function that
 * cancels the timer. A manual clock stands still while code runs, so the real time counts for it.
 */
export function startTimer(clock: Clock, time: number, fire: () => void): () => void {
  const realTime = clock.isManual ? Date.now() + time - clock.now() : time;
  let timer: NodeJS.Timeout;
  const arm = () => {
    const left = Math.min(Math.max(0, realTime - Date.now()), LONGEST_TIMEOUT);
    timer = setTimeout(() => (Date.now() >= realTime ? fire() : arm()), left);
  };
  arm();
  return () => clearTimeout(timer);
}

/** Starts the timer that ends a wait. Under a manual clock the run leaves its worker instead, until the clock is moved. */
export function startWaitTimer(
  clock: Clock,
  time: number,
  fire: () => void,
): (() => void) | undefined {
  return clock.isManual && time > clock.now() ? undefined : startTimer(clock, time, fire);
}
