import { peekRows } from '../../data/locks/row-locks.js';
import type { DestroyAction, UpdateAction } from '../../model/action.js';
import type { Id } from '../../model/session.js';
import type { Values } from '../../values/json.js';
import { lockParents, locksParentsFirst, preferLockModes } from '../locks/write-locks.js';
import { notFound, parseId } from '../key.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import type { Job } from './job.js';

/** Reads the record as the caller, and locks it until the transaction ends. */
export async function lockRecord(
  scope: Scope,
  job: Job<UpdateAction | DestroyAction>,
  id: Id,
): Promise<Values> {
  const { resource, action } = job;
  const { by, values, ignoreCase } = parseId(resource, id, scope);
  const request = { resource, by, keys: [values], ignoreCase, action: action.read, lock: true };
  preferLockModes(scope, job);
  if (locksParentsFirst(scope, job)) await lockParents(scope, job, await peekRows(scope, request));
  const [stored] = await findStored(scope, { ...request, view: 'caller' });
  if (stored === undefined) throw notFound(resource);
  return stored;
}
