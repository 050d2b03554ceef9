import type { AshlarError } from '../../errors/ashlar-error.js';
import type { Scope } from '../scope.js';
import { castEntry, type CastEntry } from '../write/cast.js';
import type { Entry, Job } from '../write/job.js';
import { batchesOf, write } from '../write/pipeline.js';
import { isRefusal } from '../write/refusal.js';
import { atomically } from '../write/transaction.js';

export interface Failure {
  readonly index: number;
  readonly error: AshlarError;
}

type Numbered = CastEntry & { readonly index: number };

/** Writes the valid entries, and returns the errors of the others in their order. */
export async function writeValid(
  scope: Scope,
  job: Job,
  entries: readonly Entry[],
): Promise<Failure[]> {
  const failures: Failure[] = [];
  const cast: Numbered[] = [];
  for (const [index, entry] of entries.entries()) {
    try {
      cast.push({ ...castEntry(scope, job, entry), index });
    } catch (error) {
      if (!isRefusal(error)) throw error;
      failures.push({ index, error });
    }
  }
  for (const batch of batchesOf(job, cast)) failures.push(...(await sift(scope, job, batch)));
  return failures.sort((left, right) => left.index - right.index);
}

/**
 * Writes a batch. If it is rejected, it is rolled back and tried in halves, down to the entries at
 * fault.
 */
async function sift(scope: Scope, job: Job, batch: readonly Numbered[]): Promise<Failure[]> {
  try {
    await atomically(scope, (inner) => write(inner, job, batch));
    return [];
  } catch (error) {
    if (!isRefusal(error)) throw error;
    if (batch.length === 1) return batch.map(({ index }) => ({ index, error }));
    const middle = batch.length >> 1;
    const first = await sift(scope, job, batch.slice(0, middle));
    return [...first, ...(await sift(scope, job, batch.slice(middle)))];
  }
}
