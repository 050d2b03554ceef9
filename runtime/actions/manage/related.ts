import type { ManageChange } from '../../model/action.js';
import { linkKeys, linkValue } from '../../model/foreign-key.js';
import type { Attribute, ManyToMany, Relationship } from '../../model/resource.js';
import type { Json, Values } from '../../values/json.js';
import { hiddenFields } from '../access/hidden-fields.js';
import { relatedLock } from '../locks/write-locks.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import type { Changeset } from '../write/changeset.js';
import { groupBy, keyText, valuesOf, indexBy } from '../write/keys.js';
import { foreignKeyToOwner, type ManagedItem, type RecordMatcher } from './items.js';

/** A record that is currently related to the owner. */
export interface RelatedRecord {
  readonly record: Values;
  /** For a many-to-many, the join records that relate it. */
  readonly joins: readonly Values[];
}

/**
 * Returns the relationship if `accessing_from` holds for its related records. It holds for the
 * stored parent and for one that `manage` has created, but not for a record that an earlier change
 * has pointed the foreign key at.
 */
export function trustedRelationship(
  owner: Changeset,
  relationship: Relationship,
): Relationship | undefined {
  if (relationship.form !== 'belongs_to') return relationship;
  const { attributes } = relationship;
  const had = [
    owner.old ? linkValue(attributes, owner.old) : undefined,
    owner.createdParents?.get(relationship),
  ];
  return had.includes(linkValue(attributes, owner.values)) ? relationship : undefined;
}

/**
 * Finds the related records that the caller can read. With `lock`, they are locked against other
 * writers.
 */
export async function findRelated(
  scope: Scope,
  relationship: Relationship,
  owner: Values,
  lock: boolean,
  isVouched = true,
): Promise<RelatedRecord[]> {
  if (relationship.form === 'via') return [];
  if (relationship.form === 'many_to_many') return findJoined(scope, relationship, owner, lock);
  const [ours, theirs] =
    relationship.form === 'belongs_to'
      ? [relationship.attributes, relationship.referenced]
      : [relationship.inverse.referenced, relationship.inverse.attributes];
  const records = await findStored(scope, {
    resource: relationship.target,
    by: theirs,
    keys: keysIn(ours, [owner]),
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
    by: from.attributes,
    keys: keysIn(from.referenced, [owner]),
    view: 'caller',
    via,
    lock: true,
  });
  const byTarget = groupBy(joins, (join) => keyText(valuesOf(to.attributes, join)));
  const keys = keysIn(to.attributes, joins);
  const by = to.referenced;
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

function keysIn(attributes: readonly Attribute[], records: readonly Values[]): Json[][] {
  return linkKeys(
    attributes,
    records.map((record) => linkValue(attributes, record)),
  );
}

/**
 * Finds the related record that each item identifies. A value that is hidden from the caller
 * matches nothing.
 */
export async function matchMembers(
  scope: Scope,
  { relationship }: ManageChange,
  items: readonly ManagedItem[],
  members: readonly RelatedRecord[],
  via: Relationship | undefined,
): Promise<Map<ManagedItem, RelatedRecord>> {
  const matches = new Map<ManagedItem, RelatedRecord>();
  for (const [{ by, ignoreCase }, group] of byMatcher(items)) {
    const index = new Map<string, RelatedRecord>();
    for (const member of members) {
      if (by.some(({ primaryKey }) => !primaryKey)) {
        const hidden = await hiddenFields(scope, relationship.target, member.record, via);
        if (by.some(({ name }) => hidden.has(name))) continue;
      }
      index.set(keyText(valuesOf(by, member.record), ignoreCase), member);
    }
    for (const item of group) {
      const member = index.get(keyText(item.identifier?.key ?? [], ignoreCase));
      if (member !== undefined) matches.set(item, member);
    }
  }
  return matches;
}

/** Finds the record that each item identifies, among all those that the caller can read. */
export async function lookUpItems(
  scope: Scope,
  { relationship, onMatch }: ManageChange,
  items: readonly ManagedItem[],
): Promise<Map<ManagedItem, Values>> {
  const isOpen = relationship.form === 'belongs_to' && !relationship.authorize;
  const willUpdate = onMatch === 'update' || foreignKeyToOwner(relationship).length > 0;
  const found = new Map<ManagedItem, Values>();
  for (const [{ by, ignoreCase, isGlobal }, group] of byMatcher(items)) {
    if (!isGlobal) continue;
    const records = await findStored(scope, {
      resource: relationship.target,
      by,
      ignoreCase,
      keys: group.map(({ identifier: name }) => name?.key ?? []),
      view: isOpen && !willUpdate ? 'unrestricted' : 'caller',
      lock: willUpdate ? 'update' : relatedLock(scope, relationship),
    });
    const index = indexBy(by, records, ignoreCase);
    for (const item of group) {
      const record = index.get(keyText(item.identifier?.key ?? [], ignoreCase));
      if (record === undefined) continue;
      if (isOpen || !(await hidesReferenced(scope, relationship, record))) found.set(item, record);
    }
  }
  return found;
}

/**
 * Whether the referenced attribute is hidden from the caller. Relating the record copies that value
 * into a foreign key, which would reveal it.
 */
async function hidesReferenced(scope: Scope, relationship: Relationship, record: Values) {
  const link = relationship.form === 'many_to_many' ? relationship.to : relationship;
  if (link.form !== 'belongs_to' || link.referenced.every(({ primaryKey }) => primaryKey))
    return false;
  const hidden = await hiddenFields(scope, link.target, record);
  return link.referenced.some(({ name }) => hidden.has(name));
}

function byMatcher(items: readonly ManagedItem[]): [RecordMatcher, ManagedItem[]][] {
  const groups = groupBy(items, ({ identifier: name }) => name?.matcher);
  return [...groups].flatMap(([matcher, group]) => (matcher ? [[matcher, group]] : []));
}
