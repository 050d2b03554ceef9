import { findAction } from '../find.js';
import { present, resolveResult } from '../read/present.js';
import type { Found, RecordRequest } from '../requests.js';
import type { Scope } from '../scope.js';
import { castEntry } from './cast.js';
import { openJob } from './job.js';
import { lockRecord } from './lock.js';
import { write } from './pipeline.js';
import { atomically } from './transaction.js';

/** Runs a destroy action on one record, and returns the record as it was. */
export async function destroy(scope: Scope, request: RecordRequest): Promise<Found> {
  const { resource, id, input = {} } = request;
  const action = findAction(scope, resource, 'destroy', request.action);
  const job = openJob(scope, resource, action);
  const result = resolveResult(scope, resource, action, request);
  const entry = castEntry(scope, job, { input });
  return atomically(scope, async (inner) => {
    const stored = await lockRecord(inner, job, id);
    const found = await present(inner, result, stored);
    await write(inner, job, [{ ...entry, stored }]);
    return found;
  });
}
