import { AshlarError } from '../../../errors/ashlar-error.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { QueryScope } from '../../query-scope.js';
import { deleteRows } from './change.js';

/**
 * A database counts past the largest `integer`, and a row with such a key fails every read that
 * meets it. Where no rollback will take the new rows away, they are deleted.
 */
export async function throwKeysExhausted(
  scope: QueryScope,
  resource: Resource,
  counter: Attribute,
  stored: readonly unknown[],
): Promise<never> {
  if (!scope.db.inTransaction) {
    const rows = stored.map((key) => ({ [counter.name]: String(key) }));
    await deleteRows(scope, resource, rows);
  }
  throw new AshlarError({
    code: 'invalid',
    message: `${resource.name} has run out of keys: ${counter.name} has reached the largest integer.`,
    hint: `give ${counter.name}, and the attributes that refer to it, the type bigint`,
  });
}
