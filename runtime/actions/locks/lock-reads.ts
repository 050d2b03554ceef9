import { layerOf } from '../../data/layer.js';
import type { RowLocker } from '../../data/locking.js';
import type { RecordView } from '../../data/visibility.js';
import type { Bindings } from '../../expression/bindings.js';
import { FALSE, TRUE } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import type { Attribute, Resource } from '../../model/resource.js';
import { isLocal } from '../../policy/local.js';
import { atomsOf, isCodeCheck, reduceCondition } from '../../policy/reduce.js';
import type { Json, Values } from '../../values/json.js';
import { evaluateOnRecord } from '../access/evaluate.js';
import type { Scope } from '../scope.js';
import { keyText, valuesOf } from '../write/keys.js';
import {
  atomPolarities,
  conflictAnalysisOf,
  type LockPlan,
  type LockTree,
  type WitnessPlan,
} from './conflicts.js';

type Records = readonly Readonly<Values>[];

/**
 * Computes an expression of a write, with locks that keep its value from changing until the
 * transaction ends.
 */
export function computeLocked(
  scope: Scope,
  resource: Resource,
  expr: Expr,
  bindings: Bindings,
): Json | Promise<Json> {
  if (isLocal(resource, expr) || !layerOf(scope, resource).locker) {
    return evaluateOnRecord(scope, resource, expr, bindings);
  }
  return lockReads(scope, resource, expr, [bindings]).then(() =>
    evaluateOnRecord(scope, resource, expr, bindings),
  );
}

/** Locks everything that the expression reads of other records, for the record of each subject. */
export function lockReads(
  scope: Scope,
  resource: Resource,
  expr: Expr,
  subjects: readonly Bindings[],
  view?: RecordView,
): Promise<void> {
  const plan = conflictAnalysisOf(scope.model).planFor(resource, expr, view);
  return lockPlan(scope, resource, plan, subjects);
}

/**
 * Whether a condition of a write holds. If it does, locks keep it true until the transaction ends.
 */
export async function holdsLocked(
  scope: Scope,
  resource: Resource,
  condition: Expr,
  bindings: Bindings,
): Promise<boolean> {
  if (isLocal(resource, condition)) return holds(condition, bindings);
  const unsecured = await lockCondition(scope, resource, condition, [bindings]);
  if ((await evaluateOnRecord(scope, resource, condition, bindings)) !== true) return false;
  if (unsecured.length === 0) return true;
  return (await computeLocked(scope, resource, condition, bindings)) === true;
}

/**
 * Takes the locks that keep the condition true for each subject that meets it. For an `exists` that
 * is one witness, so writers under one `exists(org.members, …)` share their locks.
 * Returns the subjects that seem to fail because their witness was absent or busy. If one of them
 * passes after all, it needs `lockReads` and a second evaluation.
 */
export async function lockCondition(
  scope: Scope,
  resource: Resource,
  condition: Expr,
  subjects: readonly Bindings[],
): Promise<Bindings[]> {
  if (isLocal(resource, condition) || !layerOf(scope, resource).locker) return [];
  const analysis = conflictAnalysisOf(scope.model);
  const settleLocal = (bindings: Bindings) =>
    reduceCondition(condition, (atom) =>
      isLocal(resource, atom) ? holds(atom, bindings) : undefined,
    );
  const open = subjects.map((bindings) => ({ bindings, rest: settleLocal(bindings) }));
  const witnessed = new Map<Expr, WitnessPlan>();
  for (const [atom, isPositive] of atomPolarities(condition)) {
    if (isLocal(resource, atom)) continue;
    const witness = isPositive ? analysis.witnessFor(resource, atom) : undefined;
    if (witness) witnessed.set(atom, witness);
    const readers = open.filter(({ rest }) => atomsOf(rest).has(atom)).map((each) => each.bindings);
    await lockPlan(scope, resource, witness?.parents ?? analysis.planFor(resource, atom), readers);
  }
  const unsecured: Bindings[] = [];
  for (const { bindings, rest } of witnessed.size > 0 ? open : []) {
    if (!(await lockWitnesses(scope, resource, rest, witnessed, bindings)))
      unsecured.push(bindings);
  }
  return unsecured;
}

/**
 * Locks a witness for each `exists`. Returns false if the condition's answer depends on a witness
 * that is missing.
 */
async function lockWitnesses(
  scope: Scope,
  resource: Resource,
  condition: Expr,
  witnessed: ReadonlyMap<Expr, WitnessPlan>,
  bindings: Bindings,
): Promise<boolean> {
  let rest = condition;
  let isAnyMissing = false;
  const settle = (atom: Expr, answer: boolean) =>
    (rest = reduceCondition(rest, (other) => (other === atom ? answer : undefined)));
  for (const [atom, { search }] of witnessed) {
    if (!atomsOf(rest).has(atom)) continue;
    const isFound = (await layerOf(scope, resource).locker?.lockWitness(search, bindings)) ?? false;
    isAnyMissing ||= !isFound;
    settle(atom, isFound);
  }
  if (!isAnyMissing) return true;
  for (const atom of atomsOf(rest)) {
    if (rest === TRUE || rest === FALSE || isCodeCheck(atom)) continue;
    settle(atom, (await evaluateOnRecord(scope, resource, atom, bindings)) === true);
  }
  return rest === TRUE;
}

async function lockPlan(
  scope: Scope,
  resource: Resource,
  plan: LockPlan,
  subjects: readonly Bindings[],
): Promise<void> {
  const { locker } = layerOf(scope, resource);
  if (locker === undefined) return;
  for (const { version, tree } of plan) {
    const records = subjects
      .map(({ record, write }) => (version === 'record' ? record : write?.[version]))
      .filter((record) => record !== undefined && record !== null);
    if (tree.isExclusive) {
      const by = resource.primaryKey;
      const request = { resource, by, keys: distinctKeys(by, records), mode: 'exclusive' } as const;
      if (!locker.holds(request)) await locker.lock(request);
    }
    await lockLinked(locker, tree, records);
  }
}

/**
 * Locks the linked records one foreign key at a time, since only a locked record says for certain
 * where its key leads.
 */
async function lockLinked(locker: RowLocker, { links }: LockTree, records: Records): Promise<void> {
  for (const { hop, tree } of links) {
    const keys = distinctKeys(hop.from, records);
    const mode = tree.isExclusive ? 'exclusive' : 'shared';
    const request = { resource: hop.target, by: hop.to, keys, mode, isShared: true } as const;
    if (keys.length === 0 || (tree.links.length === 0 && locker.holds(request))) continue;
    const only = hop.toParent ? undefined : tree.attributes;
    await lockLinked(locker, tree, await locker.lock(request, only));
  }
}

/**
 * Lists the distinct values of those attributes in the records, leaving out any with a null part.
 */
export function distinctKeys(attributes: readonly Attribute[], records: Records): Json[][] {
  const keys = records.map((record) => valuesOf(attributes, record));
  const whole = keys.filter((key) => !key.includes(null));
  return [...new Map(whole.map((key) => [keyText(key), key])).values()];
}
