import { setTimeout as sleep } from 'node:timers/promises';
import { DatabaseUnavailable } from '../../data/sql/connections/database-errors.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { RunStore, StoredRun } from '../journal/store.js';
import type { RunWorker } from './worker.js';
import { isDue } from './lease.js';

/** How long a caller waits for a run. */
export interface WaitLimit {
  /** The longest wait in all. */
  readonly total: number;
  /**
   * The longest wait for the end of one sleep. A run that sleeps for longer is returned as
   * `waiting`.
   */
  readonly sleep: number;
}

export const WAIT_LIMITS = {
  none: { total: 0, sleep: 0 },
  network: { total: 10_000, sleep: 0 },
  code: { total: Infinity, sleep: 10_000 },
  endless: { total: Infinity, sleep: Infinity },
} satisfies Record<string, WaitLimit>;

const LONGEST_PAUSE_MS = 250;
const LONGEST_OUTAGE_MS = 30_000;

/** Whether the run has ended, or waits for longer than the caller will. */
export function isAtRest(
  { lease, status, awaiting, due_at, queue_key }: StoredRun,
  limit: WaitLimit,
  now = Date.now(),
): boolean {
  if (lease !== '' || status === 'running') return false;
  // A run that waits for a place is due at no time, and may get one at any moment.
  if (status === 'pending' && (due_at === null || due_at <= now + limit.sleep))
    return due_at === null && limit.sleep === 0;
  if (status === 'pending') return queue_key !== null;
  if (due_at === null || status === 'halted' || awaiting.length > 0) return true;
  return due_at > now + limit.sleep;
}

/**
 * Waits until a run is at rest, whichever process works on it. With `mayWork`, this process may.
 */
export async function waitForRun(
  worker: RunWorker,
  store: RunStore,
  first: StoredRun,
  wanted: WaitLimit,
  mayWork: boolean,
): Promise<StoredRun> {
  const { id } = first;
  const { clock } = worker.options.runtime.host;
  // No sleep ends by itself while the clock stands still.
  const limit = clock.isManual ? { ...wanted, sleep: 0 } : wanted;
  const end = Date.now() + limit.total;
  const endOfTurn = Date.now() + limit.sleep;
  let run = first;
  let seenAt = Date.now();
  for (
    let pause = 5;
    !isAtRest(run, limit, clock.now());
    pause = Math.min(pause * 2, LONGEST_PAUSE_MS)
  ) {
    const due = isDue(run, clock);
    const work =
      worker.working(id) ??
      (mayWork && due && !worker.stopping ? worker.take(store, id) : undefined);
    if (run.due_at === null && work === undefined && Date.now() >= endOfTurn) break;
    if (Date.now() >= end || (work === undefined && worker.stopping)) break;
    const released = work && (await raceDeadline(end, work));
    if (released) {
      [run, seenAt] = [released, Date.now()];
      continue;
    }
    const untilDue = due || run.due_at === null ? pause : Number(run.due_at) - clock.now();
    if (!worker.stopping) await sleep(Math.max(1, Math.min(pause, untilDue)));
    try {
      const found = await store.find(id);
      if (found === undefined) throw missingRunError(id);
      [run, seenAt] = [found, Date.now()];
    } catch (error) {
      if (!(error instanceof DatabaseUnavailable)) throw error;
      if (Date.now() - seenAt > LONGEST_OUTAGE_MS) throw outageError(id, error);
    }
    if (worker.stopping) break;
  }
  return run;
}

async function raceDeadline<T>(end: number, work: Promise<T>): Promise<T | undefined> {
  if (end === Infinity) return work;
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), Math.max(0, end - Date.now()));
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

function outageError(id: string, cause: AshlarError): AshlarError {
  const message = `${cause.message} The run ${id} is stored, and goes on when it is back.`;
  return new AshlarError({ code: 'unavailable', message }, { cause });
}

function missingRunError(id: string): AshlarError {
  const message = `The run ${id} is no longer stored: it was pruned, or a backup was restored.`;
  return new AshlarError({ code: 'not_found', message });
}
