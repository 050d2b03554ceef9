/**
 * The time of one app, which `now()`, runs, schedules and triggers follow. What concerns the
 * process or the outside world, such as a lease, a token or a signature, follows the real time.
 */
export type Clock = SystemClock | ManualClock;

interface SystemClock {
  readonly isManual: false;
  /** Returns the time in milliseconds since 1970. */
  now(): number;
}

export const SYSTEM_CLOCK: Clock = { isManual: false, now: () => Date.now() };

/** The clock of an app under test. It stands still until it is moved. */
export class ManualClock {
  readonly isManual = true;

  constructor(private time: number) {}

  now(): number {
    return this.time;
  }

  /** Moves the clock forward. A time in its past leaves it as it is. */
  moveTo(time: number): void {
    this.time = Math.max(this.time, time);
  }
}
