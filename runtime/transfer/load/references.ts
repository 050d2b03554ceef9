import { findStored } from '../../actions/read/stored.js';
import type { Scope } from '../../actions/scope.js';
import { readTenant } from '../../data/tenant.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { linkKeys, linkValue } from '../../model/foreign-key.js';
import type { BelongsTo, Resource } from '../../model/resource.js';
import { type Json, own, type Values } from '../../values/json.js';

export function parentsOf(resource: Resource): BelongsTo[] {
  return resource.relationships.filter((relationship) => relationship.form === 'belongs_to');
}

/** Finds the records that those values of a foreign key refer to, in any tenant. */
export function findParents(
  scope: Scope,
  { target, referenced }: BelongsTo,
  links: readonly Json[],
): Promise<Values[]> {
  const keys = linkKeys(referenced, links);
  return findStored(scope, { resource: target, by: referenced, keys, view: 'raw' });
}

/**
 * Returns an error for the first relationship by which a row refers to no record, or to another
 * tenant's.
 */
export async function findBrokenReference(
  scope: Scope,
  relationships: readonly BelongsTo[],
  rows: readonly Values[],
): Promise<ErrorDetail | undefined> {
  for (const relationship of relationships) {
    const { attribute, attributes, referenced, source, target } = relationship;
    const valueIn = (row: Values): Json => linkValue(attributes, row);
    const parents = await findParents(scope, relationship, rows.map(valueIn));
    const known = new Set(
      parents.map((parent) => referenceKey(linkValue(referenced, parent), null)),
    );
    for (const parent of parents)
      known.add(referenceKey(linkValue(referenced, parent), tenantIn(target, parent)));

    const given = readTenant(target, scope.bindings);
    const wanted = (row: Values): Json =>
      target.tenancy ? (tenantIn(source, row) ?? given) : null;
    const isBroken = (row: Values): boolean =>
      valueIn(row) !== null && !known.has(referenceKey(valueIn(row), wanted(row)));
    if (!rows.some(isBroken)) continue;
    const where = target.tenancy ? ' in this tenant' : '';
    const message = `${attribute.name} refers to no ${target.name}${where}`;
    return { code: 'invalid', message, field: attribute.name };
  }
  return undefined;
}

function tenantIn({ tenancy }: Resource, row: Values): Json {
  return (tenancy && own(row, tenancy.attribute.name)) ?? null;
}

/**
 * Builds a map key from a value and its tenant. Tenants compare as text, so 7 and "7" are the same
 * one.
 */
function referenceKey(value: Json | undefined, tenant: Json): string {
  return JSON.stringify([value, typeof tenant === 'number' ? String(tenant) : tenant]);
}
