import { labelOf } from '../../policy/hops.js';
import { withholdIfPrivate } from '../../data/resolve/privacy.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { UpdateAction } from '../../model/action.js';
import { linkKeys, linkValue } from '../../model/foreign-key.js';
import type { BelongsTo, HasRelationship, Relationship } from '../../model/resource.js';
import { accessByLookup } from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import type { Json, Values } from '../../values/json.js';
import { evaluateCondition } from '../access/authorize.js';
import { bindingsForRecord } from '../access/evaluate.js';
import { hiddenFields } from '../access/hidden-fields.js';
import { PolicyRefusal } from '../access/refusal.js';
import { lockReads } from '../locks/lock-reads.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import type { Changeset } from '../write/changeset.js';
import { forbidden, joinPath, prefixPaths } from '../write/errors.js';
import { inputParts } from './linkage-inputs.js';
import type { NestedWriter } from './nested.js';
import type { AffectedRecord } from './effects.js';

/**
 * Refuses to take a child from another parent, unless the child's update accepts the link or the
 * caller may update the parent that it leaves. Otherwise whoever may edit a task's title could
 * move the task into a project of their own, and so become its owner.
 */
export async function authorizeMoves(
  nested: NestedWriter,
  { target, inverse }: HasRelationship,
  children: readonly AffectedRecord[],
): Promise<void> {
  const { scope, owner } = nested;
  if (scope.system || updateAcceptsLink(scope, inverse)) return;
  const { attributes, referenced } = inverse;
  const free = new Set<Json>([null, linkValue(referenced, owner.values)]);
  for (const { record, path } of children) {
    const link = linkValue(attributes, record);
    // A hidden link is refused whatever it holds, or the answer would reveal it.
    const hidden = await hiddenFields(scope, target, record);
    const isHidden = attributes.some(({ name }) => hidden.has(name));
    if (!isHidden && (free.has(link) || (await mayUpdateParent(scope, owner, inverse, link)))) {
      free.add(link);
      continue;
    }
    const message = `You may not take this ${target.name} from another ${owner.resource.name}.`;
    const refusal = withholdIfPrivate(
      withholdIfPrivate(forbidden(scope, message), target),
      owner.resource,
    );
    throw nested.withoutPrivatePath(
      path,
      new AshlarError(prefixPaths(joinPath(owner.entry.path, path), [refusal])),
    );
  }
}

/** Whether the caller could give the child's primary update another parent as input. */
export function updateAcceptsLink({ network }: Scope, link: BelongsTo): boolean {
  const { update } = link.source.primary;
  if (update === undefined) return false;
  if (
    inputParts(link, update).every(
      (part) => update.accept.has(part.name) && !(network && part.private),
    )
  )
    return true;
  return [...update.managedInputs.values()].some(
    ({ relationship, onLookup }) =>
      relationship === link && onLookup === 'relate' && !(network && link.private),
  );
}

/**
 * Whether the caller may update the parent, with no input, by the primary update or by the one that
 * is running.
 */
async function mayUpdateParent(scope: Scope, owner: Changeset, link: BelongsTo, key: Json) {
  const { action: running, via } = owner.context;
  const actions = new Set([link.target.primary.update, running]);
  // `accessing_from` holds for a parent that is a child of the same record as the owner.
  const paths = via && 'inverse' in via ? [undefined, via] : [undefined];
  for (const action of actions) {
    if (action?.type !== 'update') continue;
    for (const path of paths) {
      const parent = await findParent(scope, link, key, action, path);
      if (parent === undefined || (path && !areSiblings(path, parent, owner.values))) continue;
      const { allowed } = accessRulesFor(
        accessByLookup(link.target, path && [labelOf(path)], action),
      );
      const bindings = bindingsForRecord(scope, parent);
      await lockReads(scope, link.target, allowed, [bindings]);
      if (await evaluateCondition(scope, link.target, allowed, bindings)) return true;
    }
  }
  return false;
}

function areSiblings(
  { inverse: { attributes } }: HasRelationship,
  one: Values,
  other: Values,
): boolean {
  return linkValue(attributes, one) === linkValue(attributes, other);
}

async function findParent(
  scope: Scope,
  { target: resource, referenced }: BelongsTo,
  key: Json,
  { read: action }: UpdateAction,
  via: Relationship | undefined,
): Promise<Values | undefined> {
  const lookup = {
    resource,
    by: referenced,
    keys: linkKeys(referenced, [key]),
    action,
    via,
    lock: 'shared',
  } as const;
  try {
    return (await findStored(scope, { ...lookup, view: 'caller' }))[0];
  } catch (thrown) {
    // A runtime policy throws for a record that any other policy would hide.
    if (thrown instanceof PolicyRefusal) return undefined;
    throw thrown;
  }
}
