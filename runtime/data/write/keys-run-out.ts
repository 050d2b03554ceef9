import { AshlarError } from '../../errors/ashlar-error.js';
import type { Attribute, Resource } from '../../model/resource.js';
import type { Executor } from '../executor.js';
import { columnOf, tableOf } from './names.js';

/**
 * A database counts past the largest `integer`, and a row with such a key fails every read that
 * meets it. Where no rollback will take the new rows away, they are deleted.
 */
export async function refuseKeys(
  db: Executor,
  resource: Resource,
  counter: Attribute,
  stored: readonly unknown[],
): Promise<never> {
  if (!db.inTransaction) {
    const table = tableOf(db.dialect, resource).text;
    const column = columnOf(db.dialect, counter).text;
    const keys = stored.map((key) => BigInt(String(key))).join(', ');
    await db.execute({ text: `delete from ${table} where ${column} in (${keys})` }, []);
  }
  throw new AshlarError({
    code: 'invalid',
    message: `${resource.name} has run out of keys: ${counter.name} has reached the largest integer.`,
    hint: `give ${counter.name}, and the attributes that refer to it, the type bigint`,
  });
}
