import type { Resource } from '../../model/resource.js';
import { columnName, tableName } from './columns.js';
import type { SqlExecutor } from './executor.js';
import { isCounter } from './migrate/declared-tables.js';

/** After rows were written with their own keys, makes the next generated key follow them. */
export async function advanceCounter(db: SqlExecutor, resource: Resource): Promise<void> {
  const { dialect } = db;
  const counter = resource.attributes.find(isCounter);
  if (counter === undefined || resource.table === undefined) return;
  const text = dialect.schema.advanceCounter?.(
    tableName(dialect, resource),
    columnName(dialect, counter),
  );
  if (text !== undefined) await db.execute({ text }, []);
}
