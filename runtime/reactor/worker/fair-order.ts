import type { SqlRunStore } from '../journal/sql-store.js';

/**
 * Chooses among more due runs than a worker can take. Tenants take turns, so that one's backlog holds up
 * no other, and within a tenant the highest priority goes first, and then the longest due.
 */
export class FairOrder {
  /** The lane that was served last. The empty one stands for the runs that have none, as those of the first release. */
  #last = '';

  constructor(private readonly store: SqlRunStore) {}

  async choose(now: number, limit: number): Promise<string[]> {
    const oldest = await this.store.dueWithLanes(now, limit + 1);
    if (oldest.length <= limit) return oldest.map(({ id }) => id);

    const lanes = new Map<string, readonly string[]>();
    for (let lane = this.#last, found = 0; found < limit;) {
      const runs = await this.store.dueAfterLane(lane, now, limit);
      lane = runs[0]?.lane ?? '';
      if (lanes.has(lane)) break;
      const own = (lane === '' ? oldest : runs).filter((run) => (run.lane ?? '') === lane);
      lanes.set(
        lane,
        own.map(({ id }) => id),
      );
      if (own.length > 0) found++;
    }
    const turns = [...lanes].flatMap(([lane, ids]) =>
      ids.map((id, round) => ({ id, lane, round })),
    );
    const chosen = turns.sort((a, b) => a.round - b.round).slice(0, limit);
    this.#last = chosen.at(-1)?.lane ?? '';
    return chosen.map(({ id }) => id);
  }
}
