import type { RowLock } from '../../../expression/sql/sql-dialect.js';

const IF_BUSY = { wait: '', fail: ' nowait', skip: ' skip locked' };

/** Completes a locking clause, such as `for share`, in the way that the servers have in common. */
export function lockClause(strength: string, lock: RowLock, alias: string | undefined): string {
  const table = alias === undefined || lock.everyTable ? '' : ` of ${alias}`;
  return strength + table + IF_BUSY[lock.ifBusy];
}
