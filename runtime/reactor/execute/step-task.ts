import { AshlarError } from '../../errors/ashlar-error.js';
import type { Formula, Step, StepBlock } from '../../model/reactor.js';
import type { RunWait, StepEvent, StepStatus } from '../../model/run.js';
import type { Json, Values } from '../../values/json.js';
import {
  errorDetailsOf,
  MAX_DETAIL_LENGTH,
  ServiceRefusal,
  truncate,
  StepFailure,
  StepStopped,
  RunSuspended,
  type StepFault,
} from '../failure.js';
import type { StepState } from '../journal/entry.js';
import { previewOf } from '../preview.js';
import { toInstant } from '../view.js';
import type { FailureScope } from './failure-scope.js';
import type { StepFrame } from './frame.js';
import { isEarlyEnough } from './samples.js';
import type { StepWait } from './waits.js';

export type StepRole = 'step' | 'compensate' | 'undo';

/** The state of one step at one path of a run, through all its attempts. */
export class StepTask {
  frame: StepFrame;
  /** The function of users' code that the step last called. */
  code: unknown;
  attempt = 1;
  startedAt: number;
  /** The error of the last attempt that failed. */
  lastError: StepState['error'];
  /** The values of its expressions in the latest attempt, and their preview once that is made. */
  #arguments: { readonly values: Map<Formula, Json>; preview?: Json } | undefined;
  #choice: Pick<StepState, 'branch' | 'notTaken'> | undefined;
  #idleSpells = 0;
  #holdsSlot = false;

  constructor(
    readonly step: Step,
    /** The frame of its block, without the step's own `as` and `tenant`. */
    readonly inherited: StepFrame,
    readonly path: string,
    readonly label: string,
    readonly role: StepRole = 'step',
  ) {
    this.frame = inherited;
    this.startedAt = inherited.run.clock.now();
  }

  get hasNestedSteps(): boolean {
    return this.step.blocks.length > 0 || this.step.composes !== undefined;
  }

  /**
   * Whether the step counts against the concurrency limit. A step that only waits, for other steps
   * or for the world, does not.
   */
  get needsSlot(): boolean {
    const { alone, nature } = this.step;
    return alone || nature === 'atomic' || !(this.hasNestedSteps || nature === 'waiting');
  }

  get event(): StepEvent {
    const { runId, reactor } = this.frame.run.event;
    return { runId, reactor, step: this.label, attempt: this.attempt };
  }

  state(status: StepStatus, more?: Partial<StepState>): StepState {
    const finished_at =
      status === 'running' || status === 'waiting' ? undefined : this.frame.run.clock.now();
    const { attempt: attempts, startedAt: started_at, lastError: error } = this;
    const isShown = status === 'failed' ? this.frame.run.keepsFailure(this.path) : this.keepsValues;
    return {
      status,
      attempts,
      started_at,
      finished_at,
      error,
      ...this.#choice,
      arguments: isShown ? this.arguments : undefined,
      ...more,
    };
  }

  /** Whether the journal keeps this step's values for those who inspect the run. */
  get keepsValues(): boolean {
    return this.frame.run.durable && isEarlyEnough(this.path);
  }

  /** Notes the branch that the step takes. It is journalled at once, since the branch may wait for long. */
  noteBranch(taken: StepBlock, { journal }: StepFrame): void {
    const others = this.step.blocks
      .flatMap((block) => [...block.steps.keys()])
      .filter((name) => !taken.steps.has(name));
    const notTaken = [...new Set(others)].map((name) => `${this.label}.${name}`);
    this.#choice = {
      branch: this.step.blocks.indexOf(taken),
      ...(notTaken.length > 0 && { notTaken }),
    };
    const state = journal.get('step', this.path)?.state;
    if (state?.status === 'running')
      journal.recordStep(this.path, { ...state, ...this.#choice }, false);
  }

  noteArgument(formula: Formula, value: Json): void {
    this.#arguments ??= { values: new Map() };
    this.#arguments.values.set(formula, value);
    this.#arguments.preview = undefined;
  }

  /**
   * What the step was given, for those who inspect the run. For code that is its `arguments`, and for
   * any other step the value of each key that has been evaluated, such as `id` and `input`.
   */
  get arguments(): Json | undefined {
    const given = this.#arguments;
    if (given === undefined || given.preview !== undefined) return given?.preview;
    const values: Values = {};
    for (const [{ id, expr, mask }, value] of given.values) {
      const isAbsent = expr.kind === 'literal' && value === null;
      if (!isAbsent) values[id.slice(id.lastIndexOf('/') + 1)] = mask ? mask(value) : value;
    }
    return (given.preview = previewOf(values.arguments ?? values, this.frame.run));
  }

  /** Waits, and tells those who look at the run what for. */
  waitFor(kind: RunWait['kind'], wait: StepWait, { journal, run, tx } = this.frame): Promise<void> {
    // A manual clock cannot move while a transaction or a request waits, so such a pause is left out.
    if (run.clock.isManual && wait.until !== undefined && (tx ?? run.inline))
      return Promise.resolve();
    const until = toInstant(wait.until ?? wait.scope.deadline);
    const shown = { step: this.label, kind, signal: wait.signal ?? null, until };
    const state = journal.get('step', this.path)?.state;
    // A loop that waits for its rate has other elements under way.
    const isNews =
      state?.status === 'running' || (state?.status === 'waiting' && state.wait?.until !== until);
    if (kind !== 'turn' && state && isNews) {
      journal.recordStep(this.path, { ...state, status: 'waiting', wait: shown }, false);
    }
    return this.wait({ ...wait, shown });
  }

  /**
   * Counts the run as busy while the work lasts, except inside `whileIdle`. A busy run stays on its
   * worker.
   */
  async whileBusy<T>(work: () => Promise<T>): Promise<T> {
    const { waits } = this.frame.run;
    waits.enter();
    try {
      return await work();
    } finally {
      this.releaseSlot();
      waits.leave();
    }
  }

  /** Awaits something that is not this step's own work, without counting the run as busy. */
  async whileIdle<T>(other: Promise<T>): Promise<T> {
    const { waits } = this.frame.run;
    if (this.#idleSpells++ === 0) waits.leave();
    try {
      return await other;
    } finally {
      if (--this.#idleSpells === 0) waits.enter();
    }
  }

  /** Awaits the step's work, but for no more than one lease after that scope is aborted. */
  withWatchdog<T>(work: Promise<T>, scope: FailureScope): Promise<T> {
    return this.frame.run.watchdog.watch(work, {
      scope,
      waitsForOthers: () => this.#idleSpells > 0,
      giveUp: () => this.#abandon(scope),
    });
  }

  wait(wait: StepWait): Promise<void> {
    return this.whileIdle(this.frame.run.waits.wait(wait));
  }

  /**
   * Waits for a slot. A step that has not begun also waits out a pause, and gives up if its scope
   * has stopped.
   */
  async acquireSlot(begun: boolean): Promise<void> {
    const { run, scope, slots } = this.frame;
    if (this.needsSlot) {
      const queued = slots.acquire(this.step.alone);
      if (queued !== undefined) await this.whileIdle(queued);
      this.#holdsSlot = true;
    }
    if (run.suspended) throw new RunSuspended();
    if (begun) return;
    if (scope.stopped) throw new StepStopped();
    if (!run.isPaused(this.frame)) return;
    this.releaseSlot();
    await this.wait({ scope });
  }

  releaseSlot(): void {
    if (this.#holdsSlot) this.frame.slots.release(this.step.alone);
    this.#holdsSlot = false;
  }

  fault(code: StepFault['code'], message: string): StepFault {
    const { label: step, attempt } = this;
    const source = String(this.code) + JSON.stringify(this.step.written);
    const safe = truncate(this.frame.run.secrets.redact(message, source));
    return { code, message: safe, step, where: this.step.where, attempt };
  }

  /**
   * Turns a thrown value into faults. It rethrows what is no failure of the step: a stop, or
   * trouble with the database.
   */
  faultsOf(thrown: unknown): readonly StepFault[] {
    const { run, tx } = this.frame;
    if (thrown instanceof StepFailure) return thrown.faults;
    if (thrown instanceof StepStopped || thrown instanceof RunSuspended) throw thrown;
    if (run.suspended) throw new RunSuspended();
    if (run.isOutage(thrown)) throw tx === undefined ? run.abandon(thrown) : thrown;
    if (thrown instanceof ServiceRefusal) return [this.#refusalFault(thrown)];
    if (!(thrown instanceof AshlarError) && thrown instanceof Error) {
      const { where } = this.step;
      const stack = truncate(run.secrets.redact(thrown.stack ?? thrown.message));
      run.logFor(this.label).warn({ attempt: this.attempt, where, stack }, 'a step threw');
    }
    const faults = errorDetailsOf(thrown).map((detail) => ({
      ...detail,
      ...this.fault(detail.code, detail.message),
      ...identityOf(thrown),
    }));
    for (const fault of faults) run.inline?.causes?.set(fault, thrown);
    return faults;
  }

  failScope(faults: readonly StepFault[]): StepFailure {
    this.frame.scope.fail(faults);
    return new StepFailure(faults);
  }

  /**
   * Gives up on a step that ignores its abort signal. Nobody knows what it has done, so even a
   * cancelled run ends with an error that says so.
   */
  #abandon(scope: FailureScope): Error {
    const { run } = this.frame;
    const message = `The step ${this.label} went on for a lease after it was told to stop, and was abandoned. What it did is not undone.`;
    run.logFor(this.label).error({ attempt: this.attempt, where: this.step.where }, message);
    if (run.suspended) return new RunSuspended();
    scope.abortedScope?.fail([this.fault('timeout', message)]);
    return new StepStopped();
  }

  #refusalFault({ code, message, detail: said, retryAt }: ServiceRefusal): StepFault {
    const { run } = this.frame;
    // A service's text is shown in terminals, so it is made one line with no control characters.
    const line = run.secrets.redact(said).replace(/[\s\p{Cc}]+/gu, ' ');
    const detail = truncate(line.trim(), MAX_DETAIL_LENGTH) || undefined;
    const fault = { ...this.fault(code, message), detail, retryAt };
    run.logFor(this.label).warn({ attempt: this.attempt, where: fault.where, detail }, message);
    return fault;
  }
}

/** Returns the `name` of a thrown error, and its own code, such as `ENOENT`, or else that of its cause. */
function identityOf(thrown: unknown): Pick<StepFault, 'name' | 'cause'> {
  if (!(thrown instanceof Error)) return {};
  const code: unknown = Reflect.get(thrown, 'code') ?? Reflect.get(Object(thrown.cause), 'code');
  const isCode = typeof code === 'string' || typeof code === 'number';
  return {
    name: truncate(thrown.name, 100),
    cause: isCode ? truncate(String(code), 100) : undefined,
  };
}
