import { admitCall } from '../actions/admit-call.js';
import type {
  Caller,
  InputOrigin,
  RunKey,
  RunStarter,
  Scope,
  SentSignal,
} from '../actions/scope.js';
import type { SqlExecutor } from '../data/sql/executor.js';
import { claimSource } from '../data/transactions.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Reactor, Workflow } from '../model/reactor.js';
import type { Run, RunOptions } from '../model/run.js';
import type { Input } from '../model/session.js';
import { MAIN_SOURCE } from '../model/source.js';
import type { Values } from '../values/json.js';
import { RunAccess } from './access.js';
import { ProgramCache, type Program } from './compile/program.js';
import type { InlineRun } from './execute/active-run.js';
import { StepFailure, type StepFault } from './failure.js';
import { MemoryRunStore } from './journal/memory-store.js';
import { SqlRunStore } from './journal/sql-store.js';
import { hasEnded, type RunStore, type StoredRun } from './journal/store.js';
import { checkSameInput, findReactor, hashOfRunKey, newRun } from './new-run.js';
import { awaitsTurn, isInState, placeInQueue } from './queue-keys.js';
import { QueueDispatcher } from './queue/dispatcher.js';
import { RunQueue } from './queue/run-queue.js';
import { CallerRuns } from './runs.js';
import type { ReactorRuntime } from './runtime.js';
import { toRun, toStartedRun, withLiveEntries, type ShownRun } from './view.js';
import { leaseLength, newLease } from './worker/lease.js';
import { Admission } from './worker/admission.js';
import { RunPoller, type RunDispatcher } from './worker/poller.js';
import { pruningJobs, Scheduler, type PeriodicJob } from './worker/scheduler.js';
import { WAIT_LIMITS, waitForRun, type WaitLimit } from './worker/wait-for-run.js';
import { RunWorker } from './worker/worker.js';

const DEFAULT_CONCURRENCY = 50;

/** How the steps of `runSteps` ended. */
export interface StepsOutcome {
  /** The input as the steps saw it. */
  readonly input: Values;
  readonly run: StoredRun;
  /** The whole results of the top-level steps that finished. Nothing is hidden in them. */
  readonly results: Values;
  /** What the first failing step threw. It is absent if the steps succeeded. */
  readonly error?: unknown;
}

/** Starts runs, and hands them to workers. Each app has one engine. */
export class RunEngine implements RunStarter {
  readonly durable: SqlRunStore;
  readonly memory = new MemoryRunStore();
  readonly worker: RunWorker;
  /** Whether this process works on the durable runs that its callers wait for. */
  worksOnAwaitedRuns = true;
  #programs: ProgramCache;
  #concurrency = 0;
  readonly #dispatchers = new Map<RunStore, RunDispatcher>();
  readonly #queue: RunQueue | undefined;
  readonly #admission: Admission;
  readonly #jobs = new Set<PeriodicJob>();
  #scheduler: Scheduler | undefined;

  constructor(
    readonly runtime: ReactorRuntime,
    redis: URL | undefined,
  ) {
    this.durable = new SqlRunStore(runtime.db, () => runtime.db.reservedConnection());
    this.#programs = new ProgramCache(runtime.model);

    this.#queue = redis && new RunQueue(redis, runtime);
    const programOf = (run: StoredRun, store: RunStore) => this.programOf(run, store);
    this.#admission = new Admission(runtime, this.durable, (id, dueAt) =>
      this.notifyDue(this.durable, id, dueAt),
    );
    this.worker = new RunWorker({
      runtime,
      leaseMs: leaseLength(),
      programOf,
      admission: this.#admission,
    });
    this.worker.onRelease = (store, id, dueAt) => this.notifyDue(store, id, dueAt);
  }

  /** Makes this process a worker: it takes any run that is due, and starts scheduled runs. */
  async startWorking(concurrency = DEFAULT_CONCURRENCY): Promise<void> {
    const { runtime, worker, durable } = this;
    // The runs of a reactor that was removed must still end.
    let mayHaveRuns =
      runtime.model.reactors.size > 0 || (await durable.due(Number.MAX_SAFE_INTEGER, 1)).length > 0;
    const worthAsking = () => (mayHaveRuns ||= runtime.model.reactors.size > 0);
    this.#concurrency = concurrency;
    const dispatcher = this.#queue
      ? new QueueDispatcher(this.#queue, worker, durable, concurrency, worthAsking)
      : new RunPoller(worker, durable, concurrency, worthAsking);
    this.#dispatchers.set(durable, dispatcher);
    this.#scheduler = new Scheduler(
      runtime,
      durable,
      () => this.jobs,
      (name, tick) => this.startTick(name, tick),
    );
  }

  /** Starts the run of a schedule's tick, unless another worker has. */
  startTick(reactor: string, tick: number): Promise<void> {
    const key = `schedule ${new Date(tick).toISOString()}`;
    return this.runtime.withScope({ actor: null, system: true }, (scope) =>
      this.enqueue(scope, reactor, {}, { key }),
    );
  }

  /** The work that workers do from time to time. */
  get jobs(): PeriodicJob[] {
    return [...this.#jobs, ...pruningJobs(this.runtime, this.durable)];
  }

  /** Adds work that workers do from time to time. Returns the function that removes it. */
  addJobs(jobs: readonly PeriodicJob[]): () => void {
    for (const job of jobs) this.#jobs.add(job);
    return () => {
      for (const job of jobs) this.#jobs.delete(job);
    };
  }

  async stop(): Promise<void> {
    const dispatchers = [this.#scheduler, ...this.#dispatchers.values()];
    await Promise.all([this.worker.stop(), ...dispatchers.map(async (each) => each?.stop())]);
    // The queue stops last, so that other workers hear of the runs that this one has released.
    await this.#queue?.stop();
  }

  /**
   * Checks the reactor's policies and stores a run. This process begins it, unless `detach` leaves
   * it to a worker.
   */
  async startRun(
    scope: Scope,
    name: string,
    input: unknown,
    options: RunOptions = {},
    isFromCode = false,
  ): Promise<StoredRun> {
    const reactor = findReactor(scope, name);
    const access = new RunAccess(
      scope.model,
      Object.assign({}, scope.caller, { system: scope.system }),
      scope.host.clock,
    );
    await admitCall(scope, reactor);
    access.checkStart(reactor);
    const passesIterators = isFromCode && !reactor.durable && !scope.db.inTransaction;
    const run = await newRun(
      scope,
      this.#programFor(scope, reactor),
      input,
      options,
      passesIterators,
    );
    access.checkStart(reactor, run.input);
    const hidesShow = run.options.show !== undefined && !access.may('read', run);
    const pending = hidesShow ? { ...run, options: { ...run.options, hidesShow } } : run;
    return this.#storeRun(scope, reactor, pending, options.detach === true);
  }

  async start(
    scope: Scope,
    name: string,
    input: Input,
    options?: RunOptions,
  ): Promise<() => Promise<Run>> {
    const run = await this.startRun(scope, name, input, options, true);
    // No other connection can see the run before the commit, so it cannot be waited for.
    if (scope.db.inTransaction || options?.detach) return () => Promise.resolve(toStartedRun(run));
    return async () => toStartedRun(await this.waitFor(run, WAIT_LIMITS.code));
  }

  async enqueue(
    scope: Scope,
    name: string,
    input: Input,
    options: InputOrigin & Pick<RunOptions, 'key'> = {},
  ): Promise<void> {
    const reactor = findReactor({ ...scope, network: false }, name);
    const run = await newRun(scope, this.#programFor(scope, reactor), input, options);
    await this.#storeRun(scope, { ...reactor, durable: true }, run, true);
  }

  async runFor(scope: Scope, name: string, input: Input, origin: InputOrigin = {}): Promise<Run> {
    const reactor = findReactor({ ...scope, network: false }, name);
    await admitCall(scope, reactor);
    const program = this.#programFor(scope, reactor);
    const run = await newRun(scope, program, input, origin);
    if (!scope.db.inTransaction) {
      const stored = await this.#storeRun(scope, reactor, run, false);
      return toRun(await this.waitFor(stored, WAIT_LIMITS.code), scope.network);
    }
    // The action needs the result before its transaction can end, so the run takes place inside
    // that transaction.
    return toRun(await this.#runInline(run, program, { transaction: scope }), scope.network);
  }

  /**
   * Runs steps that belong to no reactor, such as a route's, to their end. Nothing is stored, and no
   * policy of a reactor is checked. It must not be called inside a scope, because each step takes its own.
   */
  async runSteps(
    caller: Caller,
    workflow: Workflow,
    input: unknown,
    variables?: Values,
  ): Promise<StepsOutcome> {
    const program = this.#currentPrograms().current(workflow);
    const pending = await this.runtime.withScope(caller, (scope) =>
      newRun(scope, program, input, {}),
    );
    const inline = { caller, variables, results: {}, causes: new Map<StepFault, unknown>() };
    const run = await this.#runInline(pending, program, inline);
    const outcome = { run, input: pending.input, results: inline.results };
    if (run.status === 'succeeded') return outcome;
    const [fault] = run.errors;
    if (fault === undefined)
      return {
        ...outcome,
        error: new AshlarError({ code: 'unavailable', message: 'The steps were interrupted.' }),
      };
    return { ...outcome, error: inline.causes.get(fault) ?? new StepFailure(run.errors) };
  }

  async #runInline(pending: StoredRun, program: Program, inline: InlineRun): Promise<StoredRun> {
    const store = new MemoryRunStore();
    const run = { ...pending, ...newLease(pending, this.worker.options.leaseMs) };
    await store.create(run, program.text);
    return (await this.worker.begin(store, run, { ...inline, program })) ?? run;
  }

  async signalByKey(scope: Scope, reactor: string, key: RunKey, signal: SentSignal): Promise<void> {
    const run = await this.durable.within(scope.db).findByKey(hashOfRunKey(reactor, key));
    if (run === undefined || !holdsKey(run)) {
      throw new AshlarError({
        code: 'run_state',
        message: `No run of ${reactor} with this key is under way.`,
      });
    }
    await this.#systemRuns(scope).send(run.id, signal, scope.caller.actor);
  }

  async cancelByKey(scope: Scope, reactor: string, key: RunKey): Promise<void> {
    const run = await this.durable.within(scope.db).findByKey(hashOfRunKey(reactor, key));
    if (run === undefined || !holdsKey(run)) return;
    await this.#systemRuns(scope)
      .cancel(run.id)
      .catch((error: unknown) => {
        // The run has ended just now, or is being undone already.
        if (!(error instanceof AshlarError && error.code === 'run_state')) throw error;
      });
  }

  #systemRuns({ db }: Scope): CallerRuns {
    return new CallerRuns(this, { actor: null, system: true }, db.inTransaction ? db : undefined);
  }

  async waitFor(run: StoredRun, limit: WaitLimit): Promise<ShownRun> {
    const store = this.storeOf(run.id);
    return this.withLiveSteps(
      await waitForRun(this.worker, store, run, limit, this.worksOnAwaitedRuns || !store.durable),
    );
  }

  /**
   * Adds the current states of the steps. While a worker holds a run, only its journal has them.
   */
  async withLiveSteps(run: StoredRun, tx?: SqlExecutor): Promise<ShownRun> {
    // The database closes as soon as the worker has stopped.
    if (this.worker.stopping || (run.lease === '' && run.status !== 'running')) return run;
    return withLiveEntries(run, await this.storeOf(run.id, tx).listedSteps(run.id));
  }

  /** Returns the store that holds a run. With `tx`, a durable store works in that transaction. */
  storeOf(id: string, tx?: SqlExecutor): RunStore {
    return this.memory.has(id) ? this.memory : this.durable.within(tx);
  }

  programOf(run: StoredRun, store: RunStore): Promise<Program> {
    return this.#currentPrograms().forRun(run, store);
  }

  /** Tells workers of a notice that has been stored. If this fails, they find it a moment later. */
  async announce({ id, lease, due_at }: StoredRun): Promise<void> {
    if (lease === '') this.notifyDue(this.storeOf(id), id, due_at);
    else await this.worker.checkSignals(id).catch(() => undefined);
  }

  notifyDue(store: RunStore, id: string, dueAt: number | null): void {
    // Only this process can continue a run that is in its memory.
    if (
      store === this.memory &&
      dueAt !== null &&
      !this.#dispatchers.has(store) &&
      !this.worker.stopping &&
      !this.runtime.host.clock.isManual
    ) {
      this.#dispatchers.set(store, new RunPoller(this.worker, store, Infinity, () => true));
    }
    if (store.durable && dueAt !== null) this.#queue?.send(id, dueAt);
    this.#dispatchers.get(store)?.notifyDue(id, dueAt);
  }

  #currentPrograms(): ProgramCache {
    const { model } = this.runtime;
    return this.#programs.model === model
      ? this.#programs
      : (this.#programs = new ProgramCache(model));
  }

  /**
   * Returns the program of the scope's model, so that a request which began before a reload starts
   * the reactor that it knew.
   */
  #programFor({ model }: Scope, reactor: Reactor): Program {
    const programs = this.#currentPrograms();
    return (programs.model === model ? programs : new ProgramCache(model)).current(reactor);
  }

  async #storeRun(
    scope: Scope,
    reactor: Reactor,
    pending: StoredRun,
    detach: boolean,
  ): Promise<StoredRun> {
    claimSource(scope, MAIN_SOURCE);
    const { worker } = this;
    const { db } = scope;
    const store = reactor.durable || db.inTransaction ? this.durable : this.memory;
    const placed = store.durable
      ? placeInQueue(pending, reactor, scope.model, scope.bindings)
      : pending;
    const hasRoom = worker.size < this.#concurrency && !this.#dispatchers.get(store)?.isBehind;
    const wanted = !store.durable || (detach ? hasRoom : this.worksOnAwaitedRuns);
    const here = wanted && !db.inTransaction && !worker.stopping && !awaitsTurn(placed);
    const run = here ? { ...placed, ...newLease(placed, worker.options.leaseMs) } : placed;
    const stored = await store.create(run, this.#programFor(scope, reactor).text, db);
    if (stored.id !== run.id && run.run_key !== null) {
      if (holdsKey(stored)) return stored;
      const released = {
        expected: { idempotency_key: stored.idempotency_key },
        set: { idempotency_key: null },
      };
      await this.durable.within(db).update(stored.id, released);
      return this.#storeRun(scope, reactor, pending, detach);
    }
    if (stored.id === run.id && run.queue_key !== null && isInState(run, 'debouncing')) {
      await this.#admission.replaceEarlier(this.durable.within(db), run.queue_key);
    }
    if (stored.id !== run.id) checkSameInput(stored, run);
    else if (here) void worker.begin(store, run);
    else if (db.inTransaction) db.afterCommit(() => this.notifyDue(store, run.id, run.due_at));
    else this.notifyDue(store, run.id, run.due_at);
    return stored;
  }
}

/** Whether a run still has the key of its `start`. A cancel frees it at once, so that one write can cancel and start again. */
function holdsKey(run: StoredRun): boolean {
  return !hasEnded(run) && !run.cancelled;
}
