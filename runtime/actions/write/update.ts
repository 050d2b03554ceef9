import { defined } from '../../errors/invariant.js';
import { findAction } from '../find.js';
import { resolveResult } from '../read/present.js';
import type { Found, RecordRequest } from '../requests.js';
import type { Scope } from '../scope.js';
import { castEntry } from './cast.js';
import { openJob } from './job.js';
import { lockRecord } from './lock.js';
import { write } from './pipeline.js';
import { toResult } from './result.js';
import { atomically } from './transaction.js';

export async function update(scope: Scope, request: RecordRequest): Promise<Found> {
  const { resource, id, input = {} } = request;
  const action = findAction(scope, resource, 'update', request.action);
  const job = openJob(scope, resource, action);
  const result = resolveResult(scope, resource, action, request);
  const entry = castEntry(scope, job, { input });
  return atomically(scope, async (inner) => {
    const stored = await lockRecord(inner, job, id);
    const [outcome] = await write(inner, job, [{ ...entry, stored }]);
    return toResult(inner, result, defined(outcome, 'the record'));
  });
}
