import { bindingsFor } from '../../actions/caller.js';
import type { Caller, Scope } from '../../actions/scope.js';
import { DatabaseUnavailable, PoolTimeout } from '../../data/sql/connections/database-errors.js';
import type { Bindings } from '../../expression/bindings.js';
import type { Logger } from '../../model/code.js';
import type { RunEvent, RunEvents } from '../../model/run.js';
import type { Values } from '../../values/json.js';
import type { Program } from '../compile/program.js';
import { FailedElementOrigins } from '../failed-elements.js';
import { RunSuspended, type StepFault } from '../failure.js';
import { isListed, type JournalEntry } from '../journal/entry.js';
import { RunJournal } from '../journal/run-journal.js';
import { LeaseLost, type RunStore, type StoredRun } from '../journal/store.js';
import type { ReactorRuntime } from '../runtime.js';
import { RunSecrets } from '../secrets.js';
import { WithheldMessages } from '../withheld.js';
import { ConcurrencyLimit } from './concurrency-limit.js';
import { FailureScope, type FailureScopeOptions } from './failure-scope.js';
import type { StepFrame } from './frame.js';
import { HALTED } from './step-result.js';
import { SignalInbox, endsSoon, WaitTracker, type StepWait } from './waits.js';
import { Watchdog } from './watchdog.js';
import type { Clock } from '../../model/clock.js';

const HALTED_ON_FAILURE = '#halted on failure';
const FAILURES_KEPT = 200;

/**
 * Why a run is held up: a step continues after it was told to stop, or no connection comes free.
 */
export type RunTrouble = 'step_overdue' | 'waiting_for_database';

/** A run that is part of a request, such as a route's steps. It is not stored, and stays on its worker. */
export interface InlineRun {
  readonly program?: Program;
  readonly caller?: Caller;
  /** The transaction of the calling action, if the whole run is a part of it. */
  readonly transaction?: Scope;
  /** Further variables for the expressions of its steps. */
  readonly variables?: Values;
  /** Collects the results of its top-level steps. */
  readonly results?: Values;
  /** Collects what was thrown for each fault. */
  readonly causes?: Map<StepFault, unknown>;
}

export interface ActiveRunOptions {
  readonly runtime: ReactorRuntime;
  readonly store: RunStore;
  /** The run as it was when this worker took it. */
  readonly stored: StoredRun;
  readonly program: Program;
  readonly past: { readonly entries: readonly JournalEntry[]; readonly lastSeq: number };
  readonly leaseMs: number;
  /** Who the steps act as. */
  readonly caller: Caller;
  readonly inline?: InlineRun;
}

/** The state that all steps of a run share while one worker holds it. */
export class ActiveRun {
  readonly runtime: ReactorRuntime;
  readonly clock: Clock;
  readonly stored: StoredRun;
  readonly program: Program;
  readonly caller: Caller;
  readonly inline: InlineRun | undefined;
  readonly durable: boolean;
  readonly event: RunEvent;
  readonly journal: RunJournal;
  readonly rootScope: FailureScope;
  /**
   * Limits the run's open transactions. A wide run queues them here, where they neither time out
   * nor crowd out requests.
   */
  readonly connections: ConcurrencyLimit;
  readonly watchdog: Watchdog;
  /** The results of the top-level steps that have finished in this pass, or were replayed in it. */
  readonly results: Values;
  readonly inbox = new SignalInbox();
  readonly secrets: RunSecrets;
  readonly withheld: WithheldMessages;
  readonly failedElements: FailedElementOrigins;
  readonly waits: WaitTracker;
  /** Whether the run has been cancelled. */
  cancelled = false;
  /** Whether the worker is stopping, so that no step may start. */
  draining = false;
  /**
   * Whether the run was taken over. It may crash this process too, so the start of each step is
   * saved at once.
   */
  takenOver = false;
  /** Why the run is leaving this worker: it only waits, or it cannot continue here. */
  suspended: { readonly waits: readonly StepWait[] } | { readonly cause: unknown } | undefined;
  readonly #abortControllers = new Map<AbortController, FailureScope>();
  readonly #onLeave = new Set<() => Promise<void>>();
  #connectionsHeld = 0;
  #failuresInLoops = 0;
  /** Whether the run has waited in vain for a connection, and has had none since. */
  #waitingForPool = false;

  constructor({
    runtime,
    store,
    stored,
    program,
    past,
    leaseMs,
    caller,
    inline,
  }: ActiveRunOptions) {
    this.watchdog = new Watchdog(leaseMs);
    this.runtime = runtime;
    this.clock = runtime.host.clock;
    this.waits = new WaitTracker(this.clock, (waits) => this.#suspendIfIdle(waits));
    this.stored = stored;
    this.program = program;
    this.caller = caller;
    this.inline = inline;
    this.results = inline?.results ?? {};
    this.secrets = new RunSecrets(runtime.model, past.entries);
    this.secrets.addInputs(program.workflow, stored.input, stored.options.sensitiveInputs);
    this.withheld = new WithheldMessages(past.entries);
    this.failedElements = new FailedElementOrigins(program.workflow, stored.starter.system);
    this.durable = store.durable;
    this.connections = new ConcurrencyLimit(runtime.db.capacity);
    this.event = { runId: stored.id, reactor: stored.reactor };
    this.journal = new RunJournal(store, { runId: stored.id, token: stored.lease }, this, past);
    this.rootScope = this.createScope({
      journal: this.journal,
      path: '',
      epoch: this.#rootEpoch(),
    });
  }

  /** Whether a failure has halted the run, in this pass or an earlier one. */
  get hasHaltedOnFailure(): boolean {
    return this.journal.get('memo', HALTED_ON_FAILURE) !== undefined;
  }

  haltOnFailure(): void {
    this.journal.record('memo', HALTED_ON_FAILURE, {
      resumes: this.stored.resumes,
      epoch: this.rootScope.epoch,
    });
  }

  /** A resume after a failure begins a new epoch, in which that failure does not count and its step starts afresh. */
  #rootEpoch(): string {
    const halt = this.journal.get('memo', HALTED_ON_FAILURE)?.value as
      { resumes: number; epoch: string } | undefined;
    if (halt === undefined) return '';
    return this.stored.resumes > halt.resumes ? `.r${halt.resumes + 1}` : halt.epoch;
  }

  cancel(): void {
    this.cancelled = true;
    this.rootScope.abort();
  }

  /** Whether the arguments of a step that has failed are kept. In loops there may be any number of such steps. */
  keepsFailure(path: string): boolean {
    return this.durable && (isListed(path) || this.#failuresInLoops++ < FAILURES_KEPT);
  }

  get halted(): boolean {
    return this.journal.get('memo', HALTED)?.value === this.stored.resumes;
  }

  get trouble(): RunTrouble | undefined {
    if (this.watchdog.hasOverdue) return 'step_overdue';
    return this.#waitingForPool ? 'waiting_for_database' : undefined;
  }

  get holdsConnection(): boolean {
    return this.#connectionsHeld > 0;
  }

  /** Does the work of a transaction that has begun, and counts its connection as held. */
  async holdingConnection<T>(work: () => Promise<T>): Promise<T> {
    this.#waitingForPool = false;
    this.#connectionsHeld++;
    try {
      return await work();
    } finally {
      this.#connectionsHeld--;
    }
  }

  /**
   * Whether no step may start in that frame for now. Steps in a transaction always start, so that
   * it is not left open.
   */
  isPaused({ tx, inCleanup }: StepFrame): boolean {
    return tx === undefined && (this.draining || (!inCleanup && this.halted));
  }

  createScope(options: Omit<FailureScopeOptions, 'onStop' | 'clock'>): FailureScope {
    return new FailureScope({ onStop: this.#onStop, clock: this.clock, ...options });
  }

  bindingsWith(caller: Caller, variables: Values): Bindings {
    const bindings = bindingsFor(this.runtime.model, caller, this.clock);
    return {
      ...bindings,
      variables: {
        run: { id: this.stored.id },
        ...bindings.variables,
        ...this.inline?.variables,
        ...variables,
      },
    };
  }

  emit<Name extends keyof RunEvents>(name: Name, event: RunEvents[Name]): void {
    this.runtime.host.emit(name, event);
  }

  logFor(step?: string): Logger {
    const { runId, reactor } = this.event;
    return this.secrets.redactingLog(this.runtime.host.log, { run: runId, reactor, step });
  }

  signalFor(scope: FailureScope): { readonly signal: AbortSignal; readonly forget: () => void } {
    const controller = new AbortController();
    this.#abortControllers.set(controller, scope);
    if (scope.aborted || this.suspended) controller.abort();
    return { signal: controller.signal, forget: () => this.#abortControllers.delete(controller) };
  }

  /**
   * Whether the database is unavailable. That is no failure of a step: the run continues when it is
   * back.
   */
  isOutage(thrown: unknown): boolean {
    return this.durable && thrown instanceof DatabaseUnavailable;
  }

  /**
   * Whether the error was only a vain wait for a connection, so that the call should be made again.
   * Abandoning the run would roll back its transactions and repeat its code, which adds to the
   * load.
   */
  retriesBusyPool(thrown: unknown): boolean {
    const givenUp = this.suspended !== undefined && 'cause' in this.suspended;
    if (!(thrown instanceof PoolTimeout) || !this.durable || givenUp) return false;
    if (!this.#waitingForPool)
      this.logFor().warn({ reason: thrown.message }, 'a run keeps waiting for the database');
    this.#waitingForPool = true;
    return true;
  }

  /** Makes a call to the database, and repeats it for as long as no connection comes free. */
  async retryWhilePoolBusy<T>(call: () => Promise<T>, mayWait = () => true): Promise<T> {
    for (;;) {
      try {
        const result = await call();
        this.#waitingForPool = false;
        return result;
      } catch (thrown) {
        if (!mayWait() || !this.retriesBusyPool(thrown)) throw thrown;
      }
    }
  }

  isInterruption(thrown: unknown): boolean {
    return thrown instanceof RunSuspended || this.isOutage(thrown);
  }

  async keepOrAbandon<T>(work: () => Promise<T>): Promise<T> {
    this.waits.enter();
    try {
      return await work();
    } catch (cause) {
      throw this.abandon(cause);
    } finally {
      this.waits.leave();
    }
  }

  /** Gives the run up. It is recovered from its journal, as after a crash. */
  abandon(cause: unknown): RunSuspended {
    if (this.suspended === undefined || 'waits' in this.suspended) this.suspended = { cause };
    this.waits.close();
    for (const controller of this.#abortControllers.keys()) controller.abort();
    if (cause instanceof LeaseLost) this.watchdog.expireAll();
    return new RunSuspended({ cause });
  }

  drain(): void {
    this.draining = true;
    this.waits.checkIdle();
  }

  onLeave(task: () => Promise<void>): () => void {
    this.#onLeave.add(task);
    return () => this.#onLeave.delete(task);
  }

  async close(): Promise<void> {
    this.rootScope.close();
    if (this.#onLeave.size === 0) return;
    const closing = Promise.allSettled([...this.#onLeave].map((task) => task()));
    if (!(await this.watchdog.waitBriefly(closing)))
      this.logFor().error('an iterator did not close within a lease, and was abandoned');
  }

  readonly #onStop = (): void => {
    this.waits.endStopped();
    this.watchdog.check();
    for (const [controller, scope] of this.#abortControllers) if (scope.aborted) controller.abort();
  };

  #suspendIfIdle(waits: readonly StepWait[]): void {
    if (
      this.inline !== undefined ||
      (!this.draining && waits.some((wait) => endsSoon(wait, this.clock)))
    )
      return;
    this.suspended ??= { waits };
    this.waits.close();
  }
}
