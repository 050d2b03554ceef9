import { transact } from '../../data/transactions.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Resource } from '../../model/resource.js';
import type { Scope } from '../scope.js';

const MAX_UPSERT_ATTEMPTS = 10;

/**
 * Another transaction created the record that an upsert was about to create. A retry will match
 * that record.
 */
export class UpsertConflict extends AshlarError {}

/**
 * Runs the work in a transaction, or in a savepoint inside one. It is retried after a deadlock or
 * an `UpsertConflict`.
 */
export async function atomically<T>(
  scope: Scope,
  resource: Resource,
  work: (scope: Scope) => Promise<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await transact(scope, resource, work, { retry: true });
    } catch (thrown) {
      if (!(thrown instanceof UpsertConflict) || attempt === MAX_UPSERT_ATTEMPTS) throw thrown;
    }
  }
}

class RollbackSignal<T> extends Error {
  constructor(readonly result: T) {
    super('The work was discarded.');
  }
}

/** Runs the work and returns its result, but rolls its writes back unless `keep` returns true. */
export async function withRollbackUnless<T>(
  scope: Scope,
  resource: Resource,
  work: (scope: Scope) => Promise<T>,
  keep: (result: T) => boolean,
): Promise<T> {
  try {
    return await atomically(scope, resource, async (inner) => {
      const result = await work(inner);
      if (keep(result)) return result;
      throw new RollbackSignal(result);
    });
  } catch (thrown) {
    if (thrown instanceof RollbackSignal) return thrown.result as T;
    throw thrown;
  }
}
