import { defined } from '../../errors/invariant.js';
import { findAction } from '../find.js';
import { lockParents, locksOf, locksParentsFirst } from '../locks/write-locks.js';
import { resolveResult } from '../read/present.js';
import type { WriteRequest, Written } from '../requests.js';
import type { Scope } from '../scope.js';
import { castEntry } from './cast.js';
import { openJob, type Job } from './job.js';
import { write } from './pipeline.js';
import { toResult } from './result.js';
import { atomically } from './transaction.js';

/** Runs a create action on one record. */
export async function create(scope: Scope, request: WriteRequest): Promise<Written> {
  const { resource, input = {} } = request;
  const action = findAction(scope, resource, 'create', request.action);
  const job = openJob(scope, resource, action);
  const result = resolveResult(scope, resource, action, request);
  const entry = castEntry(scope, job, { input });

  async function work(inner: Scope): Promise<Written> {
    if (locksParentsFirst(inner, job)) {
      await lockParents(inner, job, [{ ...entry.defaults, ...Object.fromEntries(entry.given) }]);
    }
    const outcome = defined((await write(inner, job, [entry]))[0], 'the record');
    const { record, selection } = await toResult(inner, result, outcome);
    return { record, selection, created: outcome.old === null };
  }

  // Inside a transaction even a single statement gets a savepoint, so that the caller can catch its
  // failure and go on.
  const mayBeCaught = scope.db.inTransaction && scope.failsWhole !== scope.db;
  const isOneStatement =
    !job.profile.hasEffects && !action.upsert && !mayBeCaught && !locksOf(scope, job).locksOthers;
  return isOneStatement && !mayFailToShow(job, request) ? work(scope) : atomically(scope, work);
}

/**
 * Whether loading the result can fail. Such a failure must undo the write, so the write then needs
 * a transaction.
 */
function mayFailToShow(
  { resource, action }: Job,
  { select, load, include }: WriteRequest,
): boolean {
  if ([select, load, include, action.load, action.include].some((each) => each?.length))
    return true;
  return resource.policies.some(({ accessType }) => accessType === 'runtime');
}
