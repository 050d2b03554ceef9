import { inputForPolicies } from '../access.js';
import { ConcurrencyLimit } from '../execute/concurrency-limit.js';
import type { SqlRunStore } from '../journal/sql-store.js';
import type { RunUpdate, StoredRun } from '../journal/store.js';
import { isInState, laneOf, queueKey } from '../queue-keys.js';
import type { ReactorRuntime } from '../runtime.js';

const REPLACED_AT_ONCE = 100;

/**
 * Decides when the runs of a reactor with `concurrency` or `debounce` may begin.
 *
 * Such a run is stored as due, and the worker that finds it either gives it a place or parks it, which
 * makes it due at no time. A run that ends hands its place on in the same transaction. Both happen under
 * one lock, so the limit holds on any number of workers, and no crash leaves a place unused.
 */
export class Admission {
  readonly #turns = new Map<string, ConcurrencyLimit>();

  constructor(
    private readonly runtime: ReactorRuntime,
    private readonly store: SqlRunStore,
    private readonly onDue: (id: string, dueAt: number) => void,
  ) {}

  /** Moves a run that is due on in its queue, as far as it can go now. */
  async admit(run: StoredRun): Promise<void> {
    const { queue } = run.options;
    if (run.queue_key !== null && isInState(run, 'debouncing')) {
      await this.replaceEarlier(this.store, run.queue_key);
      const set = { queue_key: queue ? queueKey('waiting', queue.hash) : null };
      if (!(await this.store.update(run.id, { expected: { queue_key: run.queue_key }, set })))
        return;
    }
    if (queue === undefined) return;
    await this.#underLock(queue.hash, async (store) => {
      await this.#fillPlaces(store, run, queue);
      const waiting = { queue_key: queueKey('waiting', queue.hash), cancelled: false };
      await store.update(run.id, {
        expected: waiting,
        set: { status: 'pending', due_at: null, lane: null },
      });
    });
  }

  /** Stores the end of a run that holds a place, and gives the place to the next run. */
  end(run: StoredRun, update: RunUpdate): Promise<boolean> {
    const { queue } = run.options;
    if (queue === undefined) return this.store.update(run.id, update);
    return this.#underLock(queue.hash, async (store) => {
      if (!(await store.update(run.id, update))) return false;
      await this.#fillPlaces(store, run, queue);
      return true;
    });
  }

  /**
   * Cancels all but the latest of the runs that wait under one `debounce` key. It takes no lock, because
   * it runs in users' transactions. Two starts that do not see each other are settled when the first is due.
   */
  async replaceEarlier(store: SqlRunStore, queue_key: string): Promise<void> {
    const runs = await store.queued(queue_key, REPLACED_AT_ONCE);
    for (const run of runs.sort((a, b) => Number(a.turn) - Number(b.turn)).slice(0, -1)) {
      const reactor = this.runtime.model.reactors.get(run.reactor);
      const ended = {
        status: 'cancelled',
        cancelled: true,
        due_at: null,
        updated_at: this.runtime.host.clock.now(),
      } as const;
      // Its input may be sensitive, and no worker will come to clear it.
      const set = {
        ...ended,
        queue_key: null,
        lane: null,
        input: inputForPolicies(reactor, run.input),
      };
      await store.update(run.id, {
        expected: { queue_key },
        set,
        journal: { entries: [], removals: [] },
        replacesJournal: run.notices > 0,
      });
    }
  }

  /** Gives each free place to the waiting run with the highest priority, and of those to the oldest. */
  async #fillPlaces(
    store: SqlRunStore,
    { reactor }: StoredRun,
    queue: { readonly hash: string; readonly limit: number },
  ): Promise<void> {
    const limit = this.runtime.model.reactors.get(reactor)?.concurrency?.limit ?? queue.limit;
    const [waiting, holding] = [queueKey('waiting', queue.hash), queueKey('holding', queue.hash)];
    let free = limit - (await store.countQueued(holding));
    while (free > 0) {
      const next = await store.queued(waiting, free);
      if (next.length === 0) return;
      for (const run of next) {
        const set = {
          queue_key: holding,
          due_at: this.runtime.host.clock.now(),
          lane: laneOf(run),
        };
        // A cancel takes no lock, and may have come first.
        if (!(await store.update(run.id, { expected: { queue_key: waiting }, set }))) continue;
        store.db.afterCommit(() => this.onDue(run.id, set.due_at));
        free--;
      }
    }
  }

  /**
   * Queues share 16 locks, so that their number does not grow with the keys. Within a process the calls
   * take turns first, since a backlog would otherwise fill the pool with connections that wait for one lock.
   */
  async #underLock<T>(hash: string, work: (store: SqlRunStore) => Promise<T>): Promise<T> {
    const name = `queue:${hash.slice(0, 1)}`;
    const turns = this.#turns.get(name) ?? new ConcurrencyLimit(1);
    this.#turns.set(name, turns);
    await turns.acquire(false);
    try {
      return await this.store.db.transaction(
        async (tx) => {
          await this.store.tables.marks.lock(tx, name);
          return work(this.store.within(tx));
        },
        { retry: true },
      );
    } finally {
      turns.release(false);
    }
  }
}
