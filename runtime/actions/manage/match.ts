import type { ManageChange } from '../../model/action.js';
import type { Relationship } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { hiddenFields } from '../access/hidden.js';
import { relatedLock } from '../locks/write-locks.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import { groupBy, indexBy, keyText, valuesOf } from '../write/keys.js';
import { linkOf, type Item, type Matcher } from './items.js';
import type { Member } from './members.js';

/**
 * Finds the related record that each item identifies. A value that is hidden from the caller
 * matches nothing.
 */
export async function matchMembers(
  scope: Scope,
  { relationship }: ManageChange,
  items: readonly Item[],
  members: readonly Member[],
  via: Relationship | undefined,
): Promise<Map<Item, Member>> {
  const matches = new Map<Item, Member>();
  for (const [{ by, ignoreCase }, group] of byMatcher(items)) {
    const index = new Map<string, Member>();
    for (const member of members) {
      if (by.some(({ primaryKey }) => !primaryKey)) {
        const hidden = await hiddenFields(scope, relationship.target, member.record, via);
        if (by.some(({ name }) => hidden.has(name))) continue;
      }
      index.set(keyText(valuesOf(by, member.record), ignoreCase), member);
    }
    for (const item of group) {
      const member = index.get(keyText(item.name?.key ?? [], ignoreCase));
      if (member !== undefined) matches.set(item, member);
    }
  }
  return matches;
}

/** Finds the record that each item identifies, among all those that the caller can read. */
export async function lookUp(
  scope: Scope,
  { relationship, onMatch }: ManageChange,
  items: readonly Item[],
): Promise<Map<Item, Values>> {
  const isOpen = relationship.form === 'belongs_to' && !relationship.authorize;
  const willUpdate = onMatch === 'update' || linkOf(relationship) !== undefined;
  const found = new Map<Item, Values>();
  for (const [{ by, ignoreCase, isGlobal }, group] of byMatcher(items)) {
    if (!isGlobal) continue;
    const records = await findStored(scope, {
      resource: relationship.target,
      by,
      ignoreCase,
      keys: group.map(({ name }) => name?.key ?? []),
      view: isOpen && !willUpdate ? 'unrestricted' : 'caller',
      lock: willUpdate ? 'update' : relatedLock(scope, relationship),
    });
    const index = indexBy(by, records, ignoreCase);
    for (const item of group) {
      const record = index.get(keyText(item.name?.key ?? [], ignoreCase));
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
  if (link.form !== 'belongs_to' || link.references.primaryKey) return false;
  return (await hiddenFields(scope, link.target, record)).has(link.references.name);
}

function byMatcher(items: readonly Item[]): [Matcher, Item[]][] {
  const groups = groupBy(items, ({ name }) => name?.matcher);
  return [...groups].flatMap(([matcher, group]) => (matcher ? [[matcher, group]] : []));
}
