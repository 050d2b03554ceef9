import type { Step } from '../../model/reactor.js';
import type { StepEvent, StepStatus } from '../../model/run.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { detailsOf, MAX_DETAIL_LENGTH, ServiceRefusal, shorten } from '../failure.js';
import { StepFailure, Stopped, Suspended, type Fault } from '../failure.js';
import type { StepState } from '../journal/entry.js';
import type { Frame } from './frame.js';
import type { Wait } from './waits.js';
import type { Zone } from './zone.js';

export type Role = 'step' | 'compensate' | 'undo';

/** The state of one step at one path of a run, through all its attempts. */
export class Task {
  frame: Frame;
  /** The function of users' code that the step last called. */
  code: unknown;
  attempt = 1;
  startedAt = Date.now();
  #away = 0;
  #holdsSlot = false;

  constructor(
    readonly step: Step,
    /** The frame of its block, without the step's own `as` and `tenant`. */
    readonly inherited: Frame,
    readonly path: string,
    readonly label: string,
    readonly role: Role = 'step',
  ) {
    this.frame = inherited;
  }

  get nests(): boolean {
    return this.step.blocks.length > 0 || this.step.composes !== undefined;
  }

  /**
   * Whether the step counts against the concurrency limit. A step that only waits, for other steps
   * or for the world, does not.
   */
  get needsSlot(): boolean {
    const { alone, nature } = this.step;
    return alone || nature === 'atomic' || !(this.nests || nature === 'waiting');
  }

  get event(): StepEvent {
    const { runId, reactor } = this.frame.run.event;
    return { runId, reactor, step: this.label, attempt: this.attempt };
  }

  state(status: StepStatus, more?: Partial<StepState>): StepState {
    const finished_at = status === 'running' || status === 'waiting' ? undefined : Date.now();
    return { status, attempts: this.attempt, started_at: this.startedAt, finished_at, ...more };
  }

  /**
   * Counts the run as busy while the work lasts, except inside `whileIdle`. A busy run stays on its
   * worker.
   */
  async present<T>(work: () => Promise<T>): Promise<T> {
    const { waits } = this.frame.run;
    waits.enter();
    try {
      return await work();
    } finally {
      this.giveSlot();
      waits.leave();
    }
  }

  /** Awaits something that is not this step's own work, without counting the run as busy. */
  async away<T>(other: Promise<T>): Promise<T> {
    const { waits } = this.frame.run;
    if (this.#away++ === 0) waits.leave();
    try {
      return await other;
    } finally {
      if (--this.#away === 0) waits.enter();
    }
  }

  /** Awaits the step's work, but for no more than one lease after that scope is aborted. */
  watch<T>(work: Promise<T>, zone: Zone): Promise<T> {
    return this.frame.run.watchdog.watch(work, {
      zone,
      waitsForOthers: () => this.#away > 0,
      giveUp: () => this.#abandon(zone),
    });
  }

  wait(wait: Wait): Promise<void> {
    return this.away(this.frame.run.waits.wait(wait));
  }

  /**
   * Waits for a slot. A step that has not begun also waits out a pause, and gives up if its scope
   * has stopped.
   */
  async admit(begun: boolean): Promise<void> {
    const { run, zone, slots } = this.frame;
    if (this.needsSlot) {
      const queued = slots.take(this.step.alone);
      if (queued !== undefined) await this.away(queued);
      this.#holdsSlot = true;
    }
    if (run.suspended) throw new Suspended();
    if (begun) return;
    if (zone.stopped) throw new Stopped();
    if (!run.pauses(this.frame)) return;
    this.giveSlot();
    await this.wait({ zone });
  }

  giveSlot(): void {
    if (this.#holdsSlot) this.frame.slots.give(this.step.alone);
    this.#holdsSlot = false;
  }

  fault(code: Fault['code'], message: string): Fault {
    const { label: step, attempt } = this;
    const source = String(this.code) + JSON.stringify(this.step.written);
    const safe = shorten(this.frame.run.secrets.hideIn(message, source));
    return { code, message: safe, step, where: this.step.where, attempt };
  }

  /**
   * Turns a thrown value into faults. It rethrows what is no failure of the step: a stop, or
   * trouble with the database.
   */
  faultsOf(thrown: unknown): readonly Fault[] {
    const { run, tx } = this.frame;
    if (thrown instanceof StepFailure) return thrown.faults;
    if (thrown instanceof Stopped || thrown instanceof Suspended) throw thrown;
    if (run.suspended) throw new Suspended();
    if (run.isOutage(thrown)) throw tx === undefined ? run.abandon(thrown) : thrown;
    if (thrown instanceof ServiceRefusal) return [this.#refusalFault(thrown)];
    if (!(thrown instanceof AshlarError) && thrown instanceof Error) {
      const { where } = this.step;
      const stack = shorten(run.secrets.hideIn(thrown.stack ?? thrown.message));
      run.logFor(this.label).warn({ attempt: this.attempt, where, stack }, 'a step threw');
    }
    return detailsOf(thrown).map((detail) => ({
      ...detail,
      ...this.fault(detail.code, detail.message),
    }));
  }

  stopZone(faults: readonly Fault[]): StepFailure {
    this.frame.zone.fail(faults);
    return new StepFailure(faults);
  }

  /**
   * Gives up on a step that ignores its abort signal. Nobody knows what it has done, so even a
   * cancelled run ends with an error that says so.
   */
  #abandon(zone: Zone): Error {
    const { run } = this.frame;
    const message = `The step ${this.label} went on for a lease after it was told to stop, and was abandoned. What it did is not undone.`;
    run.logFor(this.label).error({ attempt: this.attempt, where: this.step.where }, message);
    if (run.suspended) return new Suspended();
    zone.abortedScope?.fail([this.fault('timeout', message)]);
    return new Stopped();
  }

  #refusalFault({ code, message, detail: said, retryAt }: ServiceRefusal): Fault {
    const { run } = this.frame;
    // A service's text is shown in terminals, so it is made one line with no control characters.
    const line = run.secrets.hideIn(said).replace(/[\s\p{Cc}]+/gu, ' ');
    const detail = shorten(line.trim(), MAX_DETAIL_LENGTH) || undefined;
    const fault = { ...this.fault(code, message), detail, retryAt };
    run.logFor(this.label).warn({ attempt: this.attempt, where: fault.where, detail }, message);
    return fault;
  }
}
