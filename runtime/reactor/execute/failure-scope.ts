import { MAX_FAULTS, type StepFault } from '../failure.js';
import type { Journal } from '../journal/journal.js';
import { startTimer, startWaitTimer } from './waits.js';
import type { Clock } from '../../model/clock.js';

export interface FailureScopeOptions {
  readonly parent?: FailureScope;
  readonly clock: Clock;
  readonly journal: Journal;
  readonly path: string;
  /**
   * Identifies the current attempts of the steps around. A failure counts only in the epoch in
   * which it happened.
   */
  readonly epoch: string;
  /** Called when this scope stops, to wake those who wait. */
  readonly onStop: () => void;
}

/**
 * How far a failure reaches: the whole run, or a part that can fail by itself, such as an attempt
 * that may be repeated. Once a scope has stopped, no step starts in it or in the scopes inside it.
 */
export class FailureScope {
  readonly epoch: string;
  #faults: readonly StepFault[];
  #aborted = false;
  #deadline = Infinity;
  #disarm: (() => void) | undefined;
  readonly #key: string;

  constructor(private readonly options: FailureScopeOptions) {
    this.epoch = options.epoch;
    this.#key = `${options.path}#stop${options.epoch}`;
    // The faults are read at once, so that a replay begins no step which the first pass did not.
    this.#faults = (options.journal.get('memo', this.#key)?.value ?? []) as readonly StepFault[];
  }

  /** The scope's own faults, in the order in which they happened. */
  get faults(): readonly StepFault[] {
    return this.#faults;
  }

  get stopped(): boolean {
    return this.#faults.length > 0 || this.#aborted || this.options.parent?.stopped === true;
  }

  /** Whether the steps under way are asked to give up too. */
  get aborted(): boolean {
    return this.#aborted || this.options.parent?.aborted === true;
  }

  /** The outermost scope that was aborted: this one, or one around it. */
  get abortedScope(): FailureScope | undefined {
    return this.options.parent?.abortedScope ?? (this.#aborted ? this : undefined);
  }

  get deadline(): number {
    return Math.min(this.#deadline, this.options.parent?.deadline ?? Infinity);
  }

  /**
   * Stops the scope with those faults. Repeats are dropped, because a failure is reported by its
   * step and again by each step around it.
   */
  fail(faults: readonly StepFault[]): void {
    const isKnown = (fault: StepFault) =>
      this.#faults.some(({ step, message }) => step === fault.step && message === fault.message);
    const fresh = faults
      .filter((fault) => !isKnown(fault))
      .slice(0, MAX_FAULTS - Math.min(MAX_FAULTS, this.#faults.length));
    if (fresh.length === 0) return;
    this.#faults = [...this.#faults, ...fresh];
    this.options.journal.record('memo', this.#key, this.#faults);
    this.options.onStop();
  }

  abort(): void {
    this.#aborted = true;
    this.options.onStop();
  }

  /**
   * Aborts the scope at the deadline. `spare` lets a step first take what is already at hand, such
   * as a signal that came in time.
   */
  expireAt(deadline: number, fault: StepFault, onExpiry?: () => void, spare = false): void {
    this.#deadline = deadline;
    const expire = () => {
      if (!this.stopped) this.fail([fault]);
      this.abort();
      onExpiry?.();
    };
    const { clock } = this.options;
    if (spare) this.#disarm = startWaitTimer(clock, deadline, expire);
    else if (deadline <= clock.now()) expire();
    else this.#disarm = startTimer(clock, deadline, expire);
  }

  close(): void {
    this.#disarm?.();
  }
}
