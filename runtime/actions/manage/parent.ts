import { linkValue, valuesReferringToNone } from '../../model/foreign-key.js';
import type { BelongsTo } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import type { Scope } from '../scope.js';
import type { Changeset } from '../write/changeset.js';
import type { WriteOutcome, WriteScope } from '../write/context.js';
import { authorizeBeforeParentWrite } from '../write/authorize.js';

import { atomically } from '../write/transaction.js';
import { updatesOfNewlyRelated, linkTo, toEntries } from './children.js';
import { trustedRelationship } from './related.js';
import type { FormerParentPlan } from './manage.js';
import { NestedWriter } from './nested.js';
import { recordParentReads } from './owner-policies.js';
import type { ManageEffects } from './effects.js';

/**
 * Applies the effects of a managed `belongs_to`. This happens among the changes, because the owner
 * needs the parent's key before it is stored. Only the destroy of a former parent is left as a plan.
 */
export async function applyParentEffects(
  scope: WriteScope,
  owner: Changeset,
  via: BelongsTo,
  effects: ManageEffects,
): Promise<FormerParentPlan | undefined> {
  const { relate, create, update, unrelate, destroy } = effects;
  const nested = new NestedWriter(scope, owner);
  const trusted = trustedRelationship(owner, via);
  const written = await writeParent(scope, owner, via, effects);
  const parent = written?.values ?? relate[0]?.record;
  if (parent !== undefined || unrelate.length + destroy.length > 0) {
    const path = (relate[0] ?? create[0] ?? update[0])?.path;
    const values = parent
      ? linkTo(parent, via, path, nested, sharedParts(owner, via))
      : valuesReferringToNone(via);
    for (const attribute of via.attributes) {
      if (Object.hasOwn(values, attribute.name)) owner.set(attribute, values[attribute.name]);
    }
    const key = parent ? linkValue(via.referenced, parent) : null;
    owner.verifiedLinks.set(via.attribute.name, key);
    if (written?.old === null) (owner.createdParents ??= new Map()).set(via, key);
  }
  if (destroy.length === 0) return undefined;
  const entries = toEntries(destroy);
  return {
    kind: 'former_parent',
    destroy: { resource: via.target, type: 'destroy', entries, via: trusted },
  };
}

/** Gives the parts of a composite foreign key that a nested write or another managed parent has set. */
export function sharedParts(
  { context, entry, values, verifiedLinks }: Changeset,
  via: BelongsTo,
): Values {
  const settled = context.analysis.references
    .filter(
      ({ attribute }) =>
        attribute !== via.attribute && (verifiedLinks.get(attribute.name) ?? null) !== null,
    )
    .flatMap(({ attributes }) => attributes);
  const shared = via.attributes.filter(
    (part) =>
      part !== via.attribute &&
      (settled.includes(part) || Object.hasOwn(entry.links ?? {}, part.name)),
  );
  return Object.fromEntries(shared.map(({ name }) => [name, values[name] ?? null]));
}

/**
 * Creates or updates the parent, and returns it. It uses a savepoint, because the owner's checks
 * continue if it fails.
 */
async function writeParent(
  scope: WriteScope,
  owner: Changeset,
  via: BelongsTo,
  effects: ManageEffects,
): Promise<WriteOutcome | undefined> {
  const { create, update } = effects;
  const newlyRelated = updatesOfNewlyRelated(effects);
  if (create.length + update.length + newlyRelated.length === 0) return undefined;
  await authorizeBeforeParentWrite(scope, owner);
  const recordReads = (inner: Scope, parent: Values) =>
    recordParentReads(inner, owner, via, parent);
  const existing = update[0]?.record ?? newlyRelated[0]?.stored;
  if (existing) await recordReads(scope, existing);
  const resource = via.target;
  const [outcome] = await atomically(scope, resource, (inner) =>
    new NestedWriter(inner, owner).run(
      { resource, type: 'create', entries: create, via, onUpsertMatch: recordReads },
      {
        resource,
        type: 'update',
        entries: toEntries(update, {}),
        via: trustedRelationship(owner, via),
      },
      { resource, type: 'update', entries: newlyRelated },
    ),
  );
  return outcome;
}
