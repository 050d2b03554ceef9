import { layerOf } from '../../data/layer.js';
import { labelOf } from '../../policy/hops.js';
import type { Bindings } from '../../expression/bindings.js';
import type { LockMode } from '../../data/locking.js';
import type { Expr } from '../../expression/tree.js';
import type { BelongsTo, Relationship } from '../../model/resource.js';
import { accessByAction } from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import type { Values } from '../../values/json.js';
import { bindingsForRecord } from '../access/evaluate.js';
import type { Scope } from '../scope.js';
import type { Changeset } from '../write/changeset.js';
import type { WriteEntry, WriteContext } from '../write/context.js';
import { conflictAnalysisOf, fieldConditionsOf, type ActionLocks } from './conflicts.js';
import { distinctKeys, lockCondition, lockReads } from './lock-reads.js';

type Batch = readonly Changeset[];

export function locksOf(
  { model, system }: Scope,
  { resource, action, via }: WriteContext,
): ActionLocks {
  return conflictAnalysisOf(model).locksOf(resource, action, system, via);
}

/**
 * Makes the transaction take each lock in the strongest mode that the action may need, so that it
 * never has to upgrade one.
 */
export function preferLockModes(scope: Scope, context: WriteContext): void {
  const { locker } = layerOf(scope, context.resource);
  if (locker === undefined) return;
  for (const resource of locksOf(scope, context).exclusive) locker.prefer(resource, 'exclusive');
}

/**
 * Whether a single write must lock the parents that its rules read before anything else. A
 * transaction that cannot be retried has no other way to keep to the lock order.
 */
export function locksParentsFirst(scope: Scope, context: WriteContext): boolean {
  const { locker } = layerOf(scope, context.resource);
  return locker?.isRepeatable === false && locksOf(scope, context).parents.length > 0;
}

/**
 * Locks the parents that the action's rules read. The lock is not shared, since two transactions
 * that went on to update the parent would deadlock.
 */
export async function lockParents(
  scope: Scope,
  context: WriteContext,
  records: readonly Values[],
): Promise<void> {
  preferLockModes(scope, context);
  for (const { from, to, target } of locksOf(scope, context).parents) {
    const keys = distinctKeys(from, records);
    const request = { resource: target, by: to, keys, mode: 'update', isShared: true } as const;
    const { locker } = layerOf(scope, target);
    if (locker && keys.length > 0 && !locker.holds(request)) await locker.lock(request);
  }
}

/** Returns the lock that the check of a reference takes on its target, if it needs one. */
export function referenceLock(
  scope: Scope,
  context: WriteContext,
  link: BelongsTo,
): LockMode | undefined {
  const { locker } = layerOf(scope, link.target);
  return locker && locksOf(scope, context).references.has(link) ? 'shared' : undefined;
}

/**
 * Returns the lock that `manage` takes on a record that it looks up to refer to, if it needs one.
 */
export function relatedLock(scope: Scope, { target }: Relationship): LockMode | undefined {
  return conflictAnalysisOf(scope.model).canBeHidden(target, scope.system) ? 'shared' : undefined;
}

/**
 * Runs `authorize`, which throws if it refuses, under locks that keep the permission valid until
 * the commit.
 */
export async function authorizeLocked(
  scope: Scope,
  context: WriteContext,
  changesets: Batch,
  authorize: (scope: Scope, changesets: Batch) => Promise<void>,
): Promise<void> {
  const { locker } = layerOf(scope, context.resource);
  if (locker === undefined) return authorize(scope, changesets);
  const unsecured = await lockPolicyReads(scope, context, changesets);
  await authorize(scope, changesets);
  if (unsecured.length > 0) {
    await lockReads(scope, context.resource, policyConditionOf(context), unsecured);
    await authorize(scope, changesets);
  }
  // The write comes next, and the database's checks of its foreign keys will lock their targets.
  for (const { attributes, target } of context.analysis.references) {
    const isWritten = (each: Changeset) =>
      each.old === null || attributes.some(({ name }) => each.changing(name));
    if (changesets.some(isWritten)) locker.referenced(target);
  }
}

/**
 * Locks what the action's policies read. Returns the subjects that `lockCondition` could not
 * secure.
 */
export async function lockPolicyReads(
  scope: Scope,
  context: WriteContext,
  changesets: Batch,
): Promise<Bindings[]> {
  if (scope.system || !locksOf(scope, context).locksOthers) return [];
  const subjects = changesets.map(({ old, bindings }) =>
    old === null ? bindings : { ...bindings, record: old },
  );
  return lockCondition(scope, context.resource, policyConditionOf(context), subjects);
}

function policyConditionOf({ resource, action, via }: WriteContext): Expr {
  return accessRulesFor(accessByAction(resource, action, via && [labelOf(via)])).allowed;
}

/**
 * Locks what the field policies read, so that a field that the caller sees cannot become hidden
 * during the write.
 */
export async function lockFieldPolicyReads(
  scope: Scope,
  context: WriteContext,
  entries: readonly WriteEntry[],
): Promise<void> {
  const { locker } = layerOf(scope, context.resource);
  if (scope.system || !locker || !locksOf(scope, context).locksOthers) return;
  const subjects = entries.flatMap(({ stored }) =>
    stored ? bindingsForRecord(scope, stored) : [],
  );
  for (const condition of fieldConditionsOf(context.resource, context.via)) {
    await lockCondition(scope, context.resource, condition, subjects);
  }
}
