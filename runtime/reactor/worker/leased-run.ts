import { setTimeout as sleep } from 'node:timers/promises';
import { HTTP_STATUSES } from '../../errors/ashlar-error.js';
import type { Program } from '../compile/program.js';
import { ActiveRun, type InlineRun, type RunTrouble } from '../execute/active-run.js';
import { advanceRun, endWith, type RunEnding } from '../execute/advance-run.js';
import {
  blameStepsUnderWay,
  countTakeover,
  MAX_TAKEOVERS,
  takeoversOf,
} from '../execute/takeovers.js';
import { observeRun } from '../execute/telemetry.js';
import {
  DefinitionMissing,
  FINAL_STATUSES,
  hasEnded,
  LeaseLost,
  type RunStore,
  type RunUpdate,
  type StoredRun,
} from '../journal/store.js';
import type { ReactorRuntime } from '../runtime.js';
import { withoutSecrets } from '../scrub-run.js';
import { computeShow } from '../show.js';
import { callerOf, currentStarter, type CurrentStarter } from '../starter.js';
import { describeFailure, stepsOf } from '../view.js';
import type { Admission } from './admission.js';
import type { Heartbeats } from './heartbeats.js';

export interface LeasedRunOptions {
  readonly runtime: ReactorRuntime;
  readonly store: RunStore;
  readonly leaseMs: number;
  readonly admission: Admission;
  programOf(run: StoredRun, store: RunStore): Promise<Program>;
  /** Whether the run was stored just now, and so has no journal to read. */
  readonly isNew?: boolean;
  readonly inline?: InlineRun;
  readonly heartbeats?: Heartbeats;
  /** Whether the run's last worker went silent. */
  readonly isTakeover?: boolean;
  /** Whether this process works on a run that has been taken over more than once. */
  hasSuspect(): boolean;
}

const EMPTY_JOURNAL = { entries: [], lastSeq: 0 };
const SUSPECT_WAIT_LEASES = 10;
const SUSPECT_POLL_MS = 50;

/** A run that this worker holds, from taking its lease to releasing it. */
export class LeasedRun {
  /** Resolves to the run as it was released. It rejects if the run had to be abandoned. */
  readonly ended: Promise<StoredRun>;
  #run: ActiveRun | undefined;
  /** The number of notices that the run has acted on. */
  #seenNotices = 0;
  #renewedAt: number;
  #renewing = false;
  #checking = false;
  #hasHeartbeat = false;
  #draining = false;

  constructor(
    private readonly options: LeasedRunOptions,
    private readonly taken: StoredRun,
  ) {
    this.#renewedAt = Number(taken.due_at) - options.leaseMs;
    this.ended = this.#advanceUntilReleased().finally(() => {
      if (this.#hasHeartbeat) options.heartbeats?.remove(taken.lease);
    });
  }

  get trouble(): RunTrouble | undefined {
    return this.#run?.trouble;
  }

  /** Whether the run has lost two workers or more, and is now being tried here. */
  get isSuspect(): boolean {
    const run = this.#run;
    return run !== undefined && run.takenOver && takeoversOf(run.journal) > 1;
  }

  /** Renews the lease if a third of it has passed. */
  async renew(): Promise<void> {
    const { store, leaseMs, heartbeats } = this.options;
    const { id, lease } = this.taken;
    const now = Date.now();
    if (now - this.#renewedAt < leaseMs / 3) return;
    if (store.durable) heartbeats?.renew(lease, now + leaseMs);
    this.#hasHeartbeat = true;
    if (heartbeats?.isStopRequested(lease)) this.abort();
    if (this.#renewing) return;
    this.#renewing = true;
    try {
      const renewal = { expected: { lease }, set: { due_at: now + leaseMs } };
      if (await store.withReservedConnection((urgent) => urgent.update(id, renewal)))
        this.#renewedAt = now;
      else this.abandon(new LeaseLost());
    } finally {
      this.#renewing = false;
    }
  }

  /** Acts on notices from other processes, if the run has had more than it has seen. */
  async checkNotices(notices: number): Promise<void> {
    if (notices === this.#seenNotices || this.#checking) return;
    this.#checking = true;
    await this.checkSignals().finally(() => (this.#checking = false));
  }

  async checkSignals(): Promise<void> {
    const run = this.#run;
    const { id } = this.taken;
    const [now, signals] = await this.options.store.withReservedConnection(
      async (urgent) => [await urgent.find(id), await urgent.signals(id)] as const,
    );
    // If it is too late to tell this pass, releasing the run will find the notice.
    if (now === undefined || run === undefined || run !== this.#run) return;
    if (now.cancelled) run.cancel();
    if (run.suspended) return;
    this.#seenNotices = Math.max(this.#seenNotices, now.notices);
    run.inbox.add(signals);
    run.waits.wakeReceivers();
  }

  /** Stops the run as a cancel does. */
  abort(): void {
    this.#run?.cancel();
  }

  drain(): void {
    this.#draining = true;
    this.#run?.drain();
  }

  abandon(cause: unknown): void {
    this.#run?.abandon(cause);
  }

  async #advanceUntilReleased(): Promise<StoredRun> {
    const { store, isNew, isTakeover, leaseMs } = this.options;
    let stored = this.taken;
    // The write that took the lease may have waited for a connection, and used up most of it.
    if (Date.now() - this.#renewedAt >= leaseMs / 3) await this.#renewFirst();
    for (let first = true; ; first = false) {
      const run = await this.#open(stored, first && isNew === true).catch((error: unknown) => {
        if (error instanceof DefinitionMissing) return error;
        throw error;
      });
      const done =
        run instanceof DefinitionMissing
          ? await this.#haltWithoutDefinition(stored, run)
          : await this.#advance(run, first && isTakeover === true);
      if (done !== undefined) return done;
      const now = await store.find(stored.id);
      if (now?.lease !== stored.lease) throw new LeaseLost();
      stored = now;
    }
  }

  /**
   * Renews the lease before any step runs. With a heartbeat it does not wait, because that keeps
   * the run and the database's one writer may be busy for long.
   */
  async #renewFirst(): Promise<void> {
    const renewedAt = this.#renewedAt;
    const renewal = this.renew();
    if (this.options.heartbeats) return void renewal.catch(() => undefined);
    await renewal;
    if (this.#renewedAt === renewedAt) throw new LeaseLost();
  }

  /** Halts a run whose steps are unknown. A cancel ends it, unless it has something to undo. */
  async #haltWithoutDefinition(stored: StoredRun, { code, message }: DefinitionMissing) {
    const { store, runtime } = this.options;
    const { id, lease, notices, reactor } = stored;
    const everything = { prefix: '', after: 0, before: Number.MAX_SAFE_INTEGER };
    const ends = stored.cancelled && (await store.undos(id, everything)).length === 0;
    const set: Partial<StoredRun> = {
      ...endWith(ends ? 'cancelled' : 'halted', [{ code, message, step: null }]),
      lease: '',
      updated_at: runtime.host.clock.now(),
    };
    if (!(await this.#store(stored, { expected: { lease, notices }, set }))) return undefined;
    runtime.host.log.error({ run: id, reactor, status: set.status }, message);
    return { ...stored, ...set };
  }

  /** Counts a takeover. Returns the ending of a run that has had too many. */
  async #takeOver(run: ActiveRun): Promise<RunEnding | undefined> {
    const { journal } = run;
    const takeover = takeoversOf(journal) + 1;
    run.logFor().warn({ takeover }, 'a run was taken over, as its worker has gone silent');
    if (takeover > MAX_TAKEOVERS)
      return endWith('halted', [...run.rootScope.faults, ...blameStepsUnderWay(journal)]);
    // Suspect runs go one at a time, so that runs which only shared a worker with the one that
    // crashes are not halted.
    const end = Date.now() + SUSPECT_WAIT_LEASES * this.options.leaseMs;
    while (takeover > 1 && this.options.hasSuspect() && Date.now() < end) {
      if (this.#draining || run.suspended) break;
      await sleep(SUSPECT_POLL_MS);
    }
    run.takenOver = true;
    countTakeover(journal);
    await journal.flush();
    return undefined;
  }

  async #open(stored: StoredRun, fresh: boolean): Promise<ActiveRun> {
    const { runtime, store, leaseMs, inline } = this.options;
    const program = inline?.program ?? (await this.options.programOf(stored, store));
    const past = fresh ? EMPTY_JOURNAL : await store.replay(stored.id);
    const { caller, refusal }: CurrentStarter = fresh
      ? { caller: inline?.caller ?? callerOf(stored.starter) }
      : await currentStarter(runtime, stored);
    const run = new ActiveRun({
      runtime,
      store,
      stored,
      program,
      past,
      leaseMs,
      caller,
      inline,
    });
    if (refusal) run.rootScope.fail(refusal);
    if (stored.notices > 0) run.inbox.add(await store.signals(stored.id));
    if (stored.cancelled) run.cancel();
    if (this.#draining && store.durable) run.drain();
    this.#seenNotices = stored.notices;
    return (this.#run = run);
  }

  /**
   * Advances the run and releases it. Returns undefined if a notice came too late for this pass, so
   * that there must be another.
   */
  async #advance(run: ActiveRun, isTakeover: boolean): Promise<StoredRun | undefined> {
    const { lease } = run.stored;
    const halting = isTakeover ? await this.#takeOver(run) : undefined;
    if (halting !== undefined) return this.#halt(run, halting);
    const watch = await observeRun(run, run.journal.listedSteps.length > 0);
    const onUndo = async () => {
      await run.journal.flush();
      await this.#update(run, { expected: { lease }, set: { status: 'undoing' } });
    };
    let done: StoredRun | undefined;
    try {
      const ending = await advanceRun(run, watch.span, onUndo).finally(
        () => (this.#run = undefined),
      );
      return (done = await this.#release(run, ending));
    } finally {
      await run.journal.close().catch(() => undefined);
      await run.close();
      await watch.end(done?.status ?? 'running', done?.errors[0]);
    }
  }

  /**
   * Halts a run that was taken over too often. Listeners and metrics hear of it, but middleware
   * does not, because it may be what crashes the process.
   */
  async #halt(run: ActiveRun, ending: RunEnding): Promise<StoredRun | undefined> {
    run.emit('run:start', { ...run.event, resumed: true });
    let done: StoredRun | undefined;
    try {
      return (done = await this.#release(run, ending));
    } finally {
      run.emit('run:stop', { ...run.event, outcome: done?.status ?? 'running', duration: 0 });
    }
  }

  async #release(run: ActiveRun, ending: RunEnding) {
    const { store, runtime } = this.options;
    const { id, lease, reactor } = run.stored;
    const changes = await run.journal.close();
    const kept = FINAL_STATUSES.includes(ending.status)
      ? withoutSecrets(run, runtime.model.reactors.get(reactor))
      : undefined;
    const set = {
      steps: stepsOf(run.journal.listedSteps),
      lease: '',
      updated_at: runtime.host.clock.now(),
      ...ending,
      ...optionsAfter(run, ending),
      ...(kept && { input: kept.input }),
    };
    const expected = { lease, notices: this.#seenNotices };
    const journal = kept ? { entries: kept.entries, removals: [] } : changes;
    if (
      !(await this.#update(run, { expected, set, journal, replacesJournal: kept !== undefined }))
    ) {
      await run.retryWhilePoolBusy(() => store.write({ runId: id, token: lease }, changes));
      return undefined;
    }
    const done = { ...run.stored, ...set, notices: expected.notices };
    const isStuck =
      done.status === 'undo_failed' || (done.status === 'halted' && done.errors.length > 0);
    if (done.status === 'failed' || isStuck) {
      // Any caller can make a route's steps fail, as by asking for a missing record, and must not fill the log.
      const isRefusal =
        run.inline?.causes &&
        done.errors.every(({ code }) => (HTTP_STATUSES.get(code) ?? 422) < 500);
      const level = done.status !== 'failed' ? 'error' : isRefusal ? 'debug' : 'warn';
      run.logFor()[level]({ status: done.status }, describeFailure(done).join('\n'));
    }
    return done;
  }

  #update(run: ActiveRun, update: RunUpdate): Promise<boolean> {
    return run.retryWhilePoolBusy(() => this.#store(run.stored, update));
  }

  /** Updates the run. One that ends leaves its lane, and hands its place in a queue on. */
  #store(run: StoredRun, update: RunUpdate): Promise<boolean> {
    const { store, admission } = this.options;
    const { status = 'running' } = update.set;
    if ((run.lane ?? run.queue_key) === null || !hasEnded({ status }))
      return store.update(run.id, update);
    const ending = { ...update, set: { ...update.set, lane: null, queue_key: null } };
    return run.queue_key === null ? store.update(run.id, ending) : admission.end(run, ending);
  }
}

/** Returns the run's options as they are after this pass, if any has changed. */
function optionsAfter(run: ActiveRun, ending: RunEnding): Partial<Pick<StoredRun, 'options'>> {
  const { options } = run.stored;
  if (!ending.options && !options.waitingFor && !options.skip && !options.show) return {};
  const show = computeShow(run, run.runtime.model, run.bindingsWith(run.caller, {}), run.results);
  const skip = hasEnded(ending) ? undefined : options.skip;
  return { options: { ...options, waitingFor: undefined, skip, show, ...ending.options } };
}
