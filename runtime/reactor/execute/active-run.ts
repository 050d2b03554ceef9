import { bindingsFor } from '../../actions/caller.js';
import type { Caller, Scope } from '../../actions/scope.js';
import { DatabaseUnavailable, PoolBusy } from '../../data/connections/faults.js';
import type { Bindings } from '../../expression/bindings.js';
import type { Logger } from '../../model/code.js';
import type { RunEvent, RunEvents } from '../../model/run.js';
import type { Values } from '../../values/json.js';
import type { Program } from '../compile/program.js';
import { FailedElements } from '../failed-elements.js';
import { Suspended } from '../failure.js';
import type { Entry } from '../journal/entry.js';
import { RunJournal } from '../journal/run-journal.js';
import { LeaseLost, type RunStore, type StoredRun } from '../journal/store.js';
import type { ReactorRuntime } from '../runtime.js';
import { Secrets } from '../secrets.js';
import { WithheldMessages } from '../withheld.js';
import type { Frame } from './frame.js';
import { Inbox } from './inbox.js';
import { HALTED } from './result.js';
import { Slots } from './slots.js';
import { endsSoon, Waits, type Wait } from './waits.js';
import { Watchdog } from './watchdog.js';
import { Zone, type ZoneOptions } from './zone.js';

/**
 * Why a run is held up: a step continues after it was told to stop, or no connection comes free.
 */
export type RunTrouble = 'step_overdue' | 'waiting_for_database';

export interface RunParts {
  readonly runtime: ReactorRuntime;
  readonly store: RunStore;
  /** The run as it was when this worker took it. */
  readonly stored: StoredRun;
  readonly program: Program;
  readonly past: { readonly entries: readonly Entry[]; readonly lastSeq: number };
  readonly leaseMs: number;
  /** The transaction of the calling action, if the whole run is a part of it. */
  readonly pinned?: Scope;
}

/** The state that all steps of a run share while one worker holds it. */
export class ActiveRun {
  readonly runtime: ReactorRuntime;
  readonly stored: StoredRun;
  readonly program: Program;
  readonly pinned: Scope | undefined;
  readonly durable: boolean;
  readonly event: RunEvent;
  readonly journal: RunJournal;
  readonly root: Zone;
  /**
   * Limits the run's open transactions. A wide run queues them here, where they neither time out
   * nor crowd out requests.
   */
  readonly connections: Slots;
  readonly watchdog: Watchdog;
  readonly inbox = new Inbox();
  readonly secrets: Secrets;
  readonly withheld: WithheldMessages;
  readonly failedElements: FailedElements;
  readonly waits = new Waits((waits) => this.#idle(waits));
  /** Whether the worker is stopping, so that no step may start. */
  draining = false;
  /**
   * Whether the run was taken over. It may crash this process too, so the start of each step is
   * saved at once.
   */
  takenOver = false;
  /** Why the run is leaving this worker: it only waits, or it cannot continue here. */
  suspended: { readonly waits: readonly Wait[] } | { readonly cause: unknown } | undefined;
  readonly #listening = new Map<AbortController, Zone>();
  readonly #onLeave = new Set<() => Promise<void>>();
  #connectionsHeld = 0;
  /** Whether the run has waited in vain for a connection, and has had none since. */
  #starved = false;

  constructor({ runtime, store, stored, program, past, leaseMs, pinned }: RunParts) {
    this.watchdog = new Watchdog(leaseMs);
    this.runtime = runtime;
    this.stored = stored;
    this.program = program;
    this.pinned = pinned;
    this.secrets = new Secrets(runtime.model, past.entries);
    this.secrets.addInputs(program.workflow, stored.input, stored.options.sensitiveInputs);
    this.withheld = new WithheldMessages(past.entries);
    this.failedElements = new FailedElements(program.workflow, stored.starter.system);
    this.durable = store.durable;
    this.connections = new Slots(runtime.db.capacity);
    this.event = { runId: stored.id, reactor: stored.reactor };
    this.journal = new RunJournal(store, { runId: stored.id, token: stored.lease }, this, past);
    this.root = this.zone({ journal: this.journal, path: '', epoch: '' });
  }

  get halted(): boolean {
    return this.journal.get('memo', HALTED)?.value === this.stored.resumes;
  }

  get trouble(): RunTrouble | undefined {
    if (this.watchdog.hasOverdue) return 'step_overdue';
    return this.#starved ? 'waiting_for_database' : undefined;
  }

  get holdsConnection(): boolean {
    return this.#connectionsHeld > 0;
  }

  /** Does the work of a transaction that has begun, and counts its connection as held. */
  async holdingConnection<T>(work: () => Promise<T>): Promise<T> {
    this.#starved = false;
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
  pauses({ tx, cleaning }: Frame): boolean {
    return tx === undefined && (this.draining || (!cleaning && this.halted));
  }

  zone(options: Omit<ZoneOptions, 'onStop'>): Zone {
    return new Zone({ onStop: this.#onStop, ...options });
  }

  bindingsWith(caller: Caller, variables: Values): Bindings {
    const bindings = bindingsFor(this.runtime.model, caller);
    return {
      ...bindings,
      variables: { run: { id: this.stored.id }, ...bindings.variables, ...variables },
    };
  }

  emit<Name extends keyof RunEvents>(name: Name, event: RunEvents[Name]): void {
    this.runtime.host.emit(name, event);
  }

  logFor(step?: string): Logger {
    const { runId, reactor } = this.event;
    return this.secrets.guard(this.runtime.host.log, { run: runId, reactor, step });
  }

  signalFor(zone: Zone): { readonly signal: AbortSignal; readonly forget: () => void } {
    const controller = new AbortController();
    this.#listening.set(controller, zone);
    if (zone.aborted || this.suspended) controller.abort();
    return { signal: controller.signal, forget: () => this.#listening.delete(controller) };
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
  waitsOut(thrown: unknown): boolean {
    const givenUp = this.suspended !== undefined && 'cause' in this.suspended;
    if (!(thrown instanceof PoolBusy) || !this.durable || givenUp) return false;
    if (!this.#starved)
      this.logFor().warn({ reason: thrown.message }, 'a run keeps waiting for the database');
    this.#starved = true;
    return true;
  }

  /** Makes a call to the database, and repeats it for as long as no connection comes free. */
  async patiently<T>(call: () => Promise<T>, mayWait = () => true): Promise<T> {
    for (;;) {
      try {
        const result = await call();
        this.#starved = false;
        return result;
      } catch (thrown) {
        if (!mayWait() || !this.waitsOut(thrown)) throw thrown;
      }
    }
  }

  interrupts(thrown: unknown): boolean {
    return thrown instanceof Suspended || this.isOutage(thrown);
  }

  async guard<T>(work: () => Promise<T>): Promise<T> {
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
  abandon(cause: unknown): Suspended {
    if (this.suspended === undefined || 'waits' in this.suspended) this.suspended = { cause };
    this.waits.close();
    for (const controller of this.#listening.keys()) controller.abort();
    if (cause instanceof LeaseLost) this.watchdog.expireAll();
    return new Suspended({ cause });
  }

  drain(): void {
    this.draining = true;
    this.waits.look();
  }

  onLeave(task: () => Promise<void>): () => void {
    this.#onLeave.add(task);
    return () => this.#onLeave.delete(task);
  }

  async leave(): Promise<void> {
    this.root.close();
    if (this.#onLeave.size === 0) return;
    const closing = Promise.allSettled([...this.#onLeave].map((task) => task()));
    if (!(await this.watchdog.waitBriefly(closing)))
      this.logFor().error('an iterator did not close within a lease, and was abandoned');
  }

  readonly #onStop = (): void => {
    this.waits.endStopped();
    this.watchdog.check();
    for (const [controller, zone] of this.#listening) if (zone.aborted) controller.abort();
  };

  #idle(waits: readonly Wait[]): void {
    if (this.pinned !== undefined || (!this.draining && waits.some(endsSoon))) return;
    this.suspended ??= { waits };
    this.waits.close();
  }
}
