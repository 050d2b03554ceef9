import type { Selection } from '../../data/query/selection.js';
import { keyOf } from '../key.js';
import { present } from '../read/present.js';
import { findStored } from '../read/stored.js';
import type { Found } from '../requests.js';
import type { Scope } from '../scope.js';
import type { Outcome } from './job.js';

/**
 * Loads the written record as its caller may see it. It is read again only if hooks or nested
 * writes may have changed it.
 */
export function toResult(
  scope: Scope,
  selection: Selection,
  { values, agenda }: Outcome,
): Found | Promise<Found> {
  if (agenda === undefined) return present(scope, selection, values);
  const { resource } = selection;
  const by = resource.primaryKey;
  return findStored(scope, { resource, by, keys: [keyOf(resource, values)], view: 'raw' }).then(
    ([stored = values]) => present(scope, selection, stored),
  );
}
