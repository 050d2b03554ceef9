import type { Scope } from '../../actions/scope.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import { locate } from '../read/locate.js';
import { findParents } from './references.js';
import { TableStore } from './table-store.js';
import type { Opened } from './waiting-room.js';

/**
 * Sets the references that a row of a cycle was stored without. It is too late to skip the row, so
 * an error fails the import.
 */
export async function closeCircle(scope: Scope, { item, anchor, links }: Opened): Promise<void> {
  const { source, raw, values } = item;
  const tenant = source.resource.tenancy?.attribute.name;
  const found = await findParents(scope, anchor, [values[anchor.references.name] ?? null]);
  const stored = found.find((record) => tenant === undefined || record[tenant] === values[tenant]);

  const row = { ...defined(stored, 'the row that was just stored') };
  for (const [{ attribute }, value] of links) row[attribute.name] = value;
  const changed = [...links.keys()].map(({ attribute }) => attribute);
  const table = new TableStore(scope, source.resource, (_, errors) => {
    const hint = 'the row is in a circle of references, so it cannot be skipped alone';
    throw new AshlarError(errors.map((error) => locate(source.name, raw, { ...error, hint })));
  });
  await table.store([{ item, row, changed }]);
}
