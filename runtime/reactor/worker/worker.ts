import { setTimeout as sleep } from 'node:timers/promises';
import { PoolTimeout } from '../../data/sql/connections/database-errors.js';
import { messageOf } from '../../errors/ashlar-error.js';
import type { InlineRun, RunTrouble } from '../execute/active-run.js';
import { LeaseLost, type RunStore, type StoredRun } from '../journal/store.js';
import { Heartbeats } from './heartbeats.js';
import { claimRun, type ClaimedRun } from './lease.js';
import { LeasedRun, type LeasedRunOptions } from './leased-run.js';

/** How long a stopping worker waits for the steps under way. */
const STOP_GRACE_MS = 20_000;
const FIRST_RETRY_MS = 100;

export type RunWorkerOptions = Pick<
  LeasedRunOptions,
  'runtime' | 'leaseMs' | 'programOf' | 'admission'
>;

interface HeldRun {
  readonly store: RunStore;
  leased?: LeasedRun;
  /**
   * Resolves to the released run, or to undefined if the run was not won or was abandoned. It never
   * rejects.
   */
  readonly done: Promise<StoredRun | undefined>;
}

/**
 * Holds the runs that this process is working on. It does not look for runs: a dispatcher brings
 * them.
 */
export class RunWorker {
  /** Called for each run that is released, with the time at which it is next due. */
  onRelease: (store: RunStore, id: string, dueAt: number | null) => void = () => undefined;
  readonly #held = new Map<string, HeldRun>();
  /**
   * The leases to return once the database answers, so that their runs need not wait for them to
   * expire.
   */
  readonly #abandoned = new Map<string, { readonly store: RunStore; readonly lease: string }>();
  readonly #heartbeats: Heartbeats | undefined;
  /** The stores that are being asked for notices. */
  readonly #asking = new Set<RunStore>();
  #failuresInARow = 0;
  #timer: NodeJS.Timeout | undefined;
  #stopping = false;

  constructor(readonly options: RunWorkerOptions) {
    const { file } = options.runtime.db;
    this.#heartbeats = file === undefined ? undefined : new Heartbeats(file);
  }

  get size(): number {
    return this.#held.size;
  }

  get stopping(): boolean {
    return this.#stopping;
  }

  get trouble(): RunTrouble | undefined {
    const troubles = [...this.#held.values()].flatMap(({ leased }) => leased?.trouble ?? []);
    return troubles.includes('step_overdue') ? 'step_overdue' : troubles[0];
  }

  working(id: string): Promise<StoredRun | undefined> | undefined {
    return this.#held.get(id)?.done;
  }

  /** Resolves once this worker holds no run. */
  async idle(): Promise<void> {
    while (this.#held.size > 0) await Promise.all([...this.#held.values()].map(({ done }) => done));
  }

  /** Works on a run until it is released, if it is due and no other worker is first. */
  take(store: RunStore, id: string): Promise<StoredRun | undefined> {
    if (this.#stopping) return Promise.resolve(undefined);
    const obtain = () =>
      claimRun(store, id, this.options.leaseMs, {
        heartbeats: this.#heartbeats,
        admission: this.options.admission,
        clock: this.options.runtime.host.clock,
      });
    return this.working(id) ?? this.#hold(store, id, obtain, {});
  }

  /** Works on a run that was stored with its lease already taken. */
  begin(store: RunStore, run: StoredRun, inline?: InlineRun): Promise<StoredRun | undefined> {
    return this.#hold(store, run.id, () => Promise.resolve({ run }), {
      isNew: true,
      inline,
    });
  }

  /** Tells a run of a notice at once, if this worker holds it. */
  async checkSignals(id: string): Promise<void> {
    await this.#held.get(id)?.leased?.checkSignals();
  }

  /** Stops a run, here or on this machine, whose cancel cannot be stored for want of a connection. */
  requestStop({ id, lease }: StoredRun): void {
    const leased = this.#held.get(id)?.leased;
    if (leased === undefined) this.#heartbeats?.requestStop(lease);
    else leased.abort();
  }

  /** Lets the steps under way finish, and leaves their runs for the next worker. */
  async stop(): Promise<void> {
    this.#stopping = true;
    for (const { leased, store } of this.#held.values()) if (store.durable) leased?.drain();
    if (!(await this.#settles(STOP_GRACE_MS))) {
      for (const { leased } of this.#held.values())
        leased?.abandon(new Error('The worker stopped.'));
      await this.#settles(1000);
    }
    clearInterval(this.#timer);
  }

  async #settles(withinMs: number): Promise<boolean> {
    const timer = new AbortController();
    const all = Promise.all([...this.#held.values()].map(({ done }) => done)).then(() => true);
    const late = sleep(withinMs, false, { signal: timer.signal }).catch(() => false);
    return Promise.race([all, late]).finally(() => timer.abort());
  }

  #hold(
    store: RunStore,
    id: string,
    obtain: () => Promise<ClaimedRun | undefined>,
    more: Pick<LeasedRunOptions, 'isNew' | 'inline'>,
  ): Promise<StoredRun | undefined> {
    const work = async () => {
      let run: StoredRun | undefined;
      let dueAt: number | null = null;
      try {
        const ownLease = this.#abandoned.get(id)?.lease;
        const claimed = await obtain();
        if (claimed === undefined) return undefined;
        run = claimed.run;
        // A lease that this worker could not give back during an outage is no sign of a crash.
        const isTakeover = claimed.expired !== undefined && claimed.expired !== ownLease;
        const shared = { heartbeats: this.#heartbeats, hasSuspect: this.#hasSuspect };
        held.leased = new LeasedRun(
          { store, isTakeover, ...this.options, ...shared, ...more },
          run,
        );
        if (this.#stopping && store.durable) held.leased.drain();
        const ended = await held.leased.ended;
        this.#failuresInARow = 0;
        dueAt = ended.due_at;
        return ended;
      } catch (error) {
        dueAt = await this.#handleInterruption(store, id, run?.lease, error);
        return undefined;
      } finally {
        this.#held.delete(id);
        this.onRelease(store, id, dueAt);
      }
    };
    const held: HeldRun = { store, done: work() };
    this.#held.set(id, held);
    this.#timer ??= setInterval(
      () => this.#renewAndCheck(),
      Math.min(500, this.options.leaseMs / 4),
    );
    return held.done;
  }

  readonly #hasSuspect = (): boolean =>
    [...this.#held.values()].some(({ leased }) => leased?.isSuspect);

  async #handleInterruption(
    store: RunStore,
    id: string,
    lease: string | undefined,
    error: unknown,
  ) {
    // The run was never taken, and is still due.
    if (lease === undefined && error instanceof PoolTimeout) return null;
    const reason = messageOf(error);
    this.options.runtime.host.log.warn(
      { run: id, reason },
      'a run was interrupted, and will go on later',
    );
    if (lease === undefined || error instanceof LeaseLost) return null;
    this.#failuresInARow++;
    this.#abandoned.set(id, { store, lease });
    return this.#returnLease(store, id, lease);
  }

  async #returnLease(store: RunStore, id: string, lease: string): Promise<number | null> {
    const pause = Math.min(this.options.leaseMs, FIRST_RETRY_MS * this.#failuresInARow);
    const set = { lease: '', due_at: this.options.runtime.host.clock.now() + pause };
    const given = await store.update(id, { expected: { lease }, set }).catch(() => undefined);
    if (given !== undefined) this.#abandoned.delete(id);
    return given ? set.due_at : null;
  }

  #renewAndCheck(): void {
    // A run finds out for itself that the database is away.
    const held = [...this.#held.values()];
    for (const { leased } of held) leased?.renew().catch(() => undefined);
    for (const store of new Set(held.map((each) => each.store)))
      this.#passOnNotices(store).catch(() => undefined);
    if (this.#held.size + this.#abandoned.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    for (const [id, { store, lease }] of this.#abandoned) void this.#returnLease(store, id, lease);
  }

  async #passOnNotices(store: RunStore): Promise<void> {
    if (this.#asking.has(store)) return;
    this.#asking.add(store);
    const ids = [...this.#held].filter(([, held]) => held.store === store).map(([id]) => id);
    const asked = store.withReservedConnection((urgent) => urgent.notices(ids));
    const runs = await asked.finally(() => this.#asking.delete(store));
    await Promise.all(
      runs.map(async ({ id, notices }) => this.#held.get(id)?.leased?.checkNotices(notices)),
    );
  }
}
