import { AshlarError, type ErrorCode } from '../../errors/ashlar-error.js';
import type { Action, ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Id } from '../../model/session.js';
import type { Values } from '../../values/json.js';
import { parseId } from '../key.js';
import { findStored, type StoredLookup } from '../read/stored.js';
import type { Scope } from '../scope.js';

const REFUSALS: readonly ErrorCode[] = ['forbidden', 'unauthenticated'];

/** Returns the read action that finds the record on which an action works. */
export function lookupActionOf(action: Action): ReadAction | undefined {
  if (action.type === 'read') return action;
  return action.type === 'update' || action.type === 'destroy' ? action.read : undefined;
}

export function refuseUnexpectedId(resource: Resource, action: Action, id: Id | undefined): void {
  if (id === undefined || lookupActionOf(action)) return;
  const message = `${resource.name}.${action.name} works on no stored record, so it takes no id.`;
  throw new AshlarError({ code: 'bad_request', message });
}

/** Finds a record, or returns undefined if it is missing, hidden or impossible. */
export async function findRecordIfAny(
  scope: Scope,
  resource: Resource,
  id: Id,
  { view, action }: Pick<StoredLookup, 'view' | 'action'>,
): Promise<Values | undefined> {
  try {
    const { by, values, ignoreCase } = parseId(resource, id, scope);
    return (await findStored(scope, { resource, by, keys: [values], ignoreCase, view, action }))[0];
  } catch (thrown) {
    if (isDenial(thrown)) return undefined;
    throw thrown;
  }
}

/** Says whether an error denies the caller access, as opposed to rejecting their input. */
export function isDenial(thrown: unknown): boolean {
  if (!(thrown instanceof AshlarError)) return false;
  if (thrown.code === 'not_found' || thrown.code === 'tenant_required') return true;
  return thrown.errors.some(({ code }) => REFUSALS.includes(code));
}
