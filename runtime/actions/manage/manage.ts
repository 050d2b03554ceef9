import type { ManageChange } from '../../model/action.js';
import { attributesToClear, linkValue } from '../../model/foreign-key.js';
import type { Attribute, BelongsTo, HasRelationship, ManyToMany } from '../../model/resource.js';
import { own, type Json } from '../../values/json.js';
import { computeLocked } from '../locks/lock-reads.js';
import type { Changeset } from '../write/changeset.js';
import type { WriteScope } from '../write/context.js';
import { isRejection } from '../write/errors.js';
import { invalid } from '../write/validations.js';

import { hasEffect, planEffects, type ManageEffects } from './effects.js';
import { parseItems, checkNestedLimit, type ManagedItem } from './items.js';
import { withinTenantOf, type NestedWrite } from './nested.js';
import { sharedParts, applyParentEffects } from './parent.js';

/** What a `manage` change leaves for the later phases of its owner's write. */
export type NestedPlan = ChildrenPlan | FormerParentPlan;

/** The writes of a has_one, has_many or many-to-many, which need the owner to be stored first. */
export interface ChildrenPlan {
  readonly kind: 'children';
  readonly rule: ManageChange;
  readonly relationship: HasRelationship | ManyToMany;
  readonly items: readonly ManagedItem[];
  /** Absent for a second rule on one relationship, whose effects depend on what the first has written. */
  readonly effects?: ManageEffects;
}

/** The destroy of a parent that the owner refers to until it is stored. */
export interface FormerParentPlan {
  readonly kind: 'former_parent';
  readonly destroy: NestedWrite;
}

/** Applies a `manage` change, and returns the plan for what cannot be written yet. An absent input changes nothing. */
export async function manage(
  scope: WriteScope,
  owner: Changeset,
  rule: ManageChange,
): Promise<NestedPlan | undefined> {
  const { relationship } = rule;
  const given = await managedInputOf(scope, owner, rule);
  if (given === undefined || relationship.form === 'via') return undefined;
  checkNestedLimit(scope, rule, given);
  return relationship.form === 'belongs_to'
    ? manageParent(scope, owner, rule, relationship, given)
    : planChildren(scope, owner, rule, relationship, given);
}

async function managedInputOf(scope: WriteScope, owner: Changeset, { source }: ManageChange) {
  if (source.kind === 'input') return own(owner.entry.args, source.name);
  const value = await computeLocked(scope, owner.resource, source.value, owner.bindings);
  // An argument that was left out computes to null, which must not clear the relationship.
  return value === null && source.value.kind !== 'literal' ? undefined : value;
}

async function manageParent(
  scope: WriteScope,
  owner: Changeset,
  rule: ManageChange,
  relationship: BelongsTo,
  given: Json,
): Promise<FormerParentPlan | undefined> {
  const attributes = relationship.attributes.filter(
    (each) => each === relationship.attribute || each !== owner.resource.tenancy?.attribute,
  );
  if (rule.source.kind === 'input') for (const { name } of attributes) owner.countAsGiven(name);
  // The foreign key counts as failed until the parent is resolved, so that a refused parent is not
  // also reported as missing.
  for (const attribute of attributes) owner.failedAttributes.add(attribute);
  const stated = revertForeignKeyInput(owner, relationship);
  const items = parseItems(rule, given);
  const effects = await planEffects(withinTenantOf(scope, owner), owner, rule, items, true);
  owner.changesRelated ||= hasEffect(effects);
  let plan: FormerParentPlan | undefined;
  try {
    plan = await applyParentEffects(scope, owner, relationship, effects);
    for (const attribute of attributes) owner.failedAttributes.delete(attribute);
  } catch (thrown) {
    if (!isRejection(thrown)) throw thrown;
    for (const error of thrown.errors) owner.errors.push(error);
    return undefined;
  }
  const isUntouched = items.length === 0 && !hasEffect(effects);
  // A parent that is only cleared leaves the parts that the foreign key shares with others.
  const cleared = items.length === 0 ? attributesToClear(relationship) : attributes;
  for (const [attribute, value] of stated) {
    const { name } = attribute;
    if (isUntouched || !cleared.includes(attribute)) owner.values[name] = value;
    else if (rule.source.kind === 'input' && !owner.hides(name) && owner.values[name] !== value) {
      owner.addErrors([invalid(`${name} and ${rule.source.name} disagree: give only one`, name)]);
    }
  }
  return plan;
}

/**
 * Reverts the parts of a foreign key that the input set, and returns them. Nothing has checked them
 * yet, so their target must not count as already related, which `accessing_from` would open to the
 * caller.
 */
function revertForeignKeyInput(owner: Changeset, link: BelongsTo): Map<Attribute, Json> {
  const { attribute, attributes } = link;
  const { entry, values, verifiedLinks } = owner;
  const stated = new Map<Attribute, Json>();
  if (verifiedLinks.get(attribute.name) === linkValue(attributes, values)) return stated;
  const shared = sharedParts(owner, link);
  for (const part of attributes) {
    const { name } = part;
    const [value = null, before = null] = [values[name], (owner.old ?? entry.defaults)[name]];
    if (!entry.given.has(name) || value === before || Object.hasOwn(shared, name)) continue;
    stated.set(part, value);
    values[name] = before;
  }
  return stated;
}

/** Plans the writes of children among the changes, so that wrong ids are reported with the other errors. */
async function planChildren(
  scope: WriteScope,
  owner: Changeset,
  rule: ManageChange,
  relationship: HasRelationship | ManyToMany,
  given: Json,
): Promise<ChildrenPlan> {
  const items = parseItems(rule, given);
  const isFirst = !owner.managed.has(relationship);
  owner.managed.add(relationship);
  const effects = isFirst
    ? await planEffects(withinTenantOf(scope, owner), owner, rule, items, true)
    : undefined;
  owner.changesRelated ||= effects === undefined || hasEffect(effects);
  return { kind: 'children', rule, relationship, items, effects };
}
