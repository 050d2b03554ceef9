import { defined } from '../../../errors/invariant.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { SqlExecutor } from '../executor.js';
import type { ExistingColumn } from './existing-column.js';
import type { FoundTable } from './found-table.js';

// The model is frozen before it meets a database, so what the database says is kept beside it.
const tables = new WeakMap<Resource, FoundTable>();
const columns = new WeakMap<Attribute, ExistingColumn>();

/** Gives the table of a resource with `existing: true`, and undefined for any other. */
export function existingTableOf(resource: Resource): FoundTable | undefined {
  return resource.existing
    ? defined(tables.get(resource), `the table of ${resource.name}`)
    : undefined;
}

export function existingColumnOf(attribute: Attribute): ExistingColumn | undefined {
  return columns.get(attribute);
}

/**
 * Compares those of the resources that have `existing: true` with their tables, and throws unless
 * they fit. It has to be called before they are used. With no such resource, it runs no statement.
 */
export async function bindExistingTables(
  db: SqlExecutor,
  resources: Iterable<Resource>,
  timezone = 'UTC',
): Promise<void> {
  const unbound = [...resources].filter((resource) => resource.existing && !tables.has(resource));
  if (unbound.length === 0) return;
  const { matchTables } = await import('./match-tables.js');
  for (const match of await matchTables(db, unbound, timezone)) {
    tables.set(match.resource, match.table);
    for (const column of match.columns) columns.set(column.attribute, column);
  }
}
