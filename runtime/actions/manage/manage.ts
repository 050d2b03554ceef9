import type { ManageChange } from '../../model/action.js';
import type { Attribute, BelongsTo, HasRelationship, ManyToMany } from '../../model/resource.js';
import { own, type Json } from '../../values/json.js';
import { computeLocked } from '../locks/lock-reads.js';
import type { Changeset } from '../write/changeset.js';
import type { WriteScope } from '../write/context.js';
import { InputError, isRejection, prefixPaths } from '../write/errors.js';
import { invalid } from '../write/validations.js';
import { writeChildren, writeManyToMany } from './children.js';
import { hasEffect, planEffects, type ManageEffects } from './effects.js';
import { parseItems, checkNestedLimit } from './items.js';
import { NestedWriter } from './nested.js';
import { applyParentEffects } from './parent.js';

/** Applies a `manage` change. An absent input changes nothing. */
export async function manage(
  scope: WriteScope,
  owner: Changeset,
  rule: ManageChange,
): Promise<void> {
  const { relationship } = rule;
  const given = await managedInputOf(scope, owner, rule);
  if (given === undefined || relationship.form === 'via') return;
  checkNestedLimit(scope, rule, given);
  if (relationship.form === 'belongs_to')
    await manageParent(scope, owner, rule, relationship, given);
  else await manageChildren(scope, owner, rule, relationship, given);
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
): Promise<void> {
  const { attribute } = relationship;
  if (rule.source.kind === 'input') owner.countAsGiven(attribute.name);
  // The attribute counts as failed until the parent is resolved, so that a refused parent is not
  // also reported as missing.
  owner.failedAttributes.add(attribute);
  const stated = revertForeignKeyInput(owner, attribute);
  const items = parseItems(rule, given);
  const effects = await planEffects(new NestedWriter(scope, owner).scope, owner, rule, items, true);
  owner.changesRelated ||= hasEffect(effects);
  try {
    await applyParentEffects(scope, owner, relationship, effects);
    owner.failedAttributes.delete(attribute);
  } catch (thrown) {
    if (!isRejection(thrown)) throw thrown;
    for (const error of thrown.errors) owner.errors.push(error);
    return;
  }
  const { name } = attribute;
  if (stated === undefined) return;
  if (items.length === 0 && !hasEffect(effects)) owner.values[name] = stated;
  else if (rule.source.kind === 'input' && !owner.hides(name) && owner.values[name] !== stated) {
    owner.addErrors([invalid(`${name} and ${rule.source.name} disagree: give only one`, name)]);
  }
}

/**
 * Reverts a foreign key that the input set, and returns it. Nothing has checked it yet, so its
 * target must not count as already related, which `accessing_from` would open to the caller.
 */
function revertForeignKeyInput(owner: Changeset, { name }: Attribute): Json | undefined {
  const { entry, values, verifiedLinks: vouchedFor } = owner;
  const [value, before = null] = [values[name], (owner.old ?? entry.defaults)[name]];
  if (!entry.given.has(name) || value === before || vouchedFor.get(name) === value)
    return undefined;
  values[name] = before;
  return value;
}

/**
 * Plans the writes of children now, so that wrong ids are reported with the other errors. They run
 * after the owner is stored.
 */
async function manageChildren(
  scope: WriteScope,
  owner: Changeset,
  rule: ManageChange,
  relationship: HasRelationship | ManyToMany,
  given: Json,
): Promise<void> {
  const nested = new NestedWriter(scope, owner);
  const items = parseItems(rule, given);
  // A second rule for one relationship is planned later, because it must see what the first has
  // written.
  const isFirst = !owner.managed.has(relationship);
  owner.managed.add(relationship);
  const planned = isFirst ? await planEffects(nested.scope, owner, rule, items, true) : undefined;
  owner.changesRelated ||= planned === undefined || hasEffect(planned);

  async function planLate(): Promise<ManageEffects> {
    try {
      return await planEffects(nested.scope, owner, rule, items, false);
    } catch (thrown) {
      if (!(thrown instanceof InputError)) throw thrown;
      throw new InputError(prefixPaths(owner.entry.path, thrown.errors));
    }
  }

  owner.defer().related.push(async () => {
    const effects = planned ?? (await planLate());
    return relationship.form === 'many_to_many'
      ? writeManyToMany(nested, relationship, effects)
      : writeChildren(nested, relationship, effects);
  });
}
