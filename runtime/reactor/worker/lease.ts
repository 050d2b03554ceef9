import { randomUUID } from 'node:crypto';
import { AshlarError } from '../../errors/ashlar-error.js';
import { parseDuration } from '../../values/duration.js';
import type { RunStore, StoredRun } from '../journal/store.js';
import { awaitsTurn } from '../queue-keys.js';
import type { Admission } from './admission.js';
import type { Heartbeats } from './heartbeats.js';
import type { Clock } from '../../model/clock.js';

const DEFAULT_LEASE = '30s';
const SHORTEST_LEASE_MS = 50;

/** Reads the length of a lease from `ASHLAR_LEASE`. */
export function leaseLength(): number {
  const text = process.env.ASHLAR_LEASE || DEFAULT_LEASE;
  const length = parseDuration(text);
  if (length !== undefined && length >= SHORTEST_LEASE_MS) return length;
  const message = `ASHLAR_LEASE is "${text}", which is not a duration of ${SHORTEST_LEASE_MS}ms or more.`;
  throw new AshlarError({ code: 'invalid', message, hint: 'such as 30s or 2m' });
}

/**
 * Returns the columns of a new lease. Each lease has its own token, so a worker's earlier lease is
 * fenced off like any other.
 */
export function newLease({ status }: StoredRun, length: number): Partial<StoredRun> {
  return {
    status: status === 'undoing' ? status : 'running',
    awaiting: [],
    lease: randomUUID(),
    due_at: Date.now() + length,
  };
}

/** Whether a worker should take the run. A lease ends by the real time, and a wait by the app's clock. */
export function isDue({ due_at, lease }: StoredRun, clock: Clock): boolean {
  return due_at !== null && due_at <= (lease === '' ? clock.now() : Date.now());
}

export interface ClaimedRun {
  readonly run: StoredRun;
  /** The lease that its last worker let run out, if that worker did not give the run back. */
  readonly expired?: string;
}

/** Takes a run that is due, unless another worker is first. */
export async function claimRun(
  store: RunStore,
  id: string,
  length: number,
  {
    heartbeats,
    admission,
    clock,
  }: { readonly heartbeats?: Heartbeats; readonly admission: Admission; readonly clock: Clock },
): Promise<ClaimedRun | undefined> {
  let run = await store.find(id);
  if (run && isDue(run, clock) && awaitsTurn(run)) {
    await admission.admit(run);
    run = await store.find(id);
  }
  if (run === undefined || !isDue(run, clock) || awaitsTurn(run)) return undefined;
  const { lease, due_at, notices } = run;
  const expected = { lease, due_at, notices };
  const renewedUntil = heartbeats?.endOf(lease) ?? 0;
  if (renewedUntil > Date.now()) {
    // The run's worker is alive, and waits to write. Renewing its lease keeps the run from being
    // found again.
    await store.update(id, { expected, set: { due_at: renewedUntil } });
    return undefined;
  }
  const set = newLease(run, length);
  if (!(await store.update(id, { expected, set }))) return undefined;
  heartbeats?.remove(lease);
  return { run: { ...run, ...set }, expired: lease || undefined };
}
