import type { ManyToMany, Relationship } from '../../model/resource.js';
import type { Json, Values } from '../../values/json.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import type { Changeset } from '../write/changeset.js';
import { groupBy, keyText, valuesOf } from '../write/keys.js';

/** A record that is currently related to the owner. */
export interface Member {
  readonly record: Values;
  /** For a many-to-many, the join records that relate it. */
  readonly joins: readonly Values[];
}

/**
 * Returns the relationship if `accessing_from` holds for its related records. It holds for the
 * stored parent and for one that `manage` has created, but not for a record that an earlier change
 * has pointed the foreign key at.
 */
export function vouchingFor(
  owner: Changeset,
  relationship: Relationship,
): Relationship | undefined {
  if (relationship.form !== 'belongs_to') return relationship;
  const { name } = relationship.attribute;
  const had = [owner.old?.[name], owner.madeParents?.get(relationship)];
  return had.includes(owner.values[name]) ? relationship : undefined;
}

/**
 * Finds the related records that the caller can read. With `lock`, they are locked against other
 * writers.
 */
export async function findMembers(
  scope: Scope,
  relationship: Relationship,
  owner: Values,
  lock: boolean,
  isVouched = true,
): Promise<Member[]> {
  if (relationship.form === 'via') return [];
  if (relationship.form === 'many_to_many') return findJoined(scope, relationship, owner, lock);
  const [ours, theirs] =
    relationship.form === 'belongs_to'
      ? [relationship.attribute, relationship.references]
      : [relationship.inverse.references, relationship.inverse.attribute];
  const records = await findStored(scope, {
    resource: relationship.target,
    by: [theirs],
    keys: keysFor(owner[ours.name]),
    view: 'caller',
    via: isVouched ? relationship : undefined,
    lock,
  });
  return records.map((record) => ({ record, joins: [] }));
}

async function findJoined(scope: Scope, via: ManyToMany, owner: Values, lock: boolean) {
  const { from, to, target } = via;
  const joins = await findStored(scope, {
    resource: from.source,
    by: [from.attribute],
    keys: keysFor(owner[from.references.name]),
    view: 'caller',
    via,
    lock: true,
  });
  const byTarget = groupBy(joins, (join) => keyText(valuesOf([to.attribute], join)));
  const keys = joins.flatMap((join) => keysFor(join[to.attribute.name]));
  const by = [to.references];
  const records = await findStored(scope, {
    resource: target,
    by,
    keys,
    view: 'caller',
    via,
    lock,
  });
  return records.map((record) => ({
    record,
    joins: byTarget.get(keyText(valuesOf(by, record))) ?? [],
  }));
}

function keysFor(value: Json | undefined): Json[][] {
  return value === undefined || value === null ? [] : [[value]];
}
