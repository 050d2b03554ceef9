import type { BelongsTo, Identity, Resource } from '../../model/resource.js';
import type { Dialect } from './dialects/dialect.js';
import type { ConstraintViolation } from './executor.js';
import { belongsTos, foreignKeyOf, identityIndex } from './migrate/declared-tables.js';
import { PRIMARY_KEY, type IndexSchema } from './migrate/table-schema.js';

export type ViolatedConstraint =
  | { readonly kind: 'key' }
  | { readonly kind: 'identity'; readonly identity: Identity }
  /** `relationship` is one of the resource's own, if the database named it. */
  | { readonly kind: 'reference'; readonly relationship?: BelongsTo };

/**
 * Finds the constraint of the resource that a write violated. It gives undefined for a unique index
 * that Ashlar did not make.
 */
export function explainViolation(
  dialect: Dialect,
  resource: Resource,
  { kind, target }: ConstraintViolation,
): ViolatedConstraint | undefined {
  if (kind !== 'unique') {
    const isIt = (own: BelongsTo): boolean => foreignKeyOf(own).name === target.constraint;
    return { kind: 'reference', relationship: belongsTos(resource).find(isIt) };
  }
  const columns = target.columns?.join();
  const key = resource.primaryKey.map(({ column }) => dialect.storedName(column)).join();
  if (target.constraint === PRIMARY_KEY || columns === key) return { kind: 'key' };
  const matches = (index: IndexSchema): boolean =>
    index.name === target.constraint || index.columns.join() === columns;
  const identity = resource.identities.find((candidate) =>
    matches(identityIndex(resource, candidate)),
  );
  return identity && { kind: 'identity', identity };
}
