import type { Attribute } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import type { Changeset } from './changeset.js';
import type { Job } from './job.js';
import { keyText, valuesOf } from './keys.js';

/** The attributes by which an upsert finds an existing record. */
export interface UpsertKey {
  readonly keys: readonly Attribute[];
  /** The keys, and the tenant where that is part of their index. */
  readonly indexed: readonly Attribute[];
  readonly ignoreCase: boolean;
}

export function upsertKeyOf({ resource, action }: Job): UpsertKey {
  const on = action.type === 'create' ? action.upsert?.on : undefined;
  if (on === undefined || on === 'primary_key') {
    return { keys: resource.primaryKey, indexed: resource.primaryKey, ignoreCase: false };
  }
  const indexed = new Set(resource.tenancy ? [...on.keys, resource.tenancy.attribute] : on.keys);
  return { keys: on.keys, indexed: [...indexed], ignoreCase: on.ignoreCase };
}

/**
 * Returns a record's upsert key as a string, or undefined if a part is null, because such rows
 * never collide.
 */
export function identityText(key: UpsertKey, values: Values): string | undefined {
  const parts = valuesOf(key.indexed, values);
  if (parts.includes(null)) return undefined;
  // Only the declared keys ignore case: two tenants that differ in case are two tenants.
  const tenant = keyText(parts.slice(key.keys.length));
  return tenant + keyText(parts.slice(0, key.keys.length), key.ignoreCase);
}

/**
 * Finds and locks the rows that the changesets would collide with, whether or not the caller may
 * see them.
 */
export async function findMatches(
  scope: Scope,
  job: Job,
  changesets: readonly Changeset[],
): Promise<Map<Changeset, Values>> {
  const key = upsertKeyOf(job);
  const { indexed: by, ignoreCase } = key;
  const keys = changesets.map(({ values }) => valuesOf(by, values));
  const found = await findStored(scope, {
    resource: job.resource,
    by,
    keys: keys.filter((parts) => !parts.includes(null)),
    view: 'raw',
    lock: true,
    ignoreCase,
  });
  const rows = new Map(found.map((row) => [identityText(key, row), row]));
  const matches = new Map<Changeset, Values>();
  for (const changeset of changesets) {
    const row = rows.get(identityText(key, changeset.values));
    if (row !== undefined) matches.set(changeset, row);
  }
  return matches;
}
