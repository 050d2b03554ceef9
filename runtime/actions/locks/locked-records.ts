import { layerOf } from '../../data/layer.js';
import type { LockRequest, RowLock } from '../../data/locking.js';
import type { RecordSet } from '../../data/query.js';
import { visibilityOf } from '../../data/visibility.js';
import { and } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { PlanProbe } from '../../data/plan-cache.js';
import type { Expr } from '../../expression/tree.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import { accessByLookup } from '../../policy/access-path.js';
import { isLocal } from '../../policy/local.js';
import { dependsOnlyOnActor, reduceCondition } from '../../policy/reduce.js';
import type { Values } from '../../values/json.js';
import { bindingsForRecord } from '../access/evaluate.js';
import { keyOf } from '../key.js';
import type { Scope } from '../scope.js';
import { keyText } from '../write/keys.js';
import { conflictAnalysisOf, fieldConditionsOf, visibilityCondition } from './conflicts.js';
import { lockCondition, lockReads } from './lock-reads.js';

/**
 * How often a bulk write searches again for records that came to match while it waited for locks.
 */
const MAX_SEARCHES = 5;

/** Reads the records that the caller sees, with or without a lock. */
type SelectVisible = (lock?: RowLock) => Promise<Values[]>;

/** The condition that decides whether a lookup finds a record. */
interface LookupCondition {
  readonly condition: Expr;
  /** Whether, for this caller, the record's own attributes decide it. */
  readonly isLocal: boolean;
}

function planLookupCondition(
  { visibility, keyMatch, memberOf }: RecordSet,
  ask: PlanProbe,
): LookupCondition {
  const { resource, accessPath, view, system } = visibility;
  const condition = and([
    visibilityCondition(accessPath, view, system),
    ...(memberOf?.filters ?? []),
    ...(keyMatch?.by ?? []).map((field) => visibility.fieldVisibleIf(field)),
  ]);
  if (memberOf?.pickOrder) return { condition, isLocal: false };
  if (isLocal(resource, condition)) return { condition, isLocal: true };
  const isLocalForCaller = ask((bindings) => {
    const answer = (atom: Expr) => (dependsOnlyOnActor(atom) ? holds(atom, bindings) : undefined);
    return isLocal(resource, reduceCondition(condition, answer));
  });
  return { condition, isLocal: isLocalForCaller };
}

/**
 * Locks the requested records that the caller sees, and whatever keeps them visible. Where
 * visibility reads other records, it locks by key first and evaluates it in a second statement,
 * which sees the changes that the first waited for.
 */
export async function lockVisible(
  scope: Scope,
  asked: LockRequest,
  records: RecordSet,
  select: SelectVisible,
): Promise<Values[]> {
  const { resource } = asked;
  const { locker } = layerOf(scope, resource);
  if (locker === undefined) return select();
  const { condition, isLocal } = scope.plans.get(planLookupCondition, records, scope.bindings);
  const request = conflictAnalysisOf(scope.model).isShared(resource)
    ? { ...asked, isShared: true }
    : asked;
  if (isLocal) return locker.selectLocked(request, select);
  const rows = await locker.lock(request);
  if (rows.length === 0) return [];
  const locked = keyTextsOf(resource, rows);
  const selectAmongLocked = async () =>
    (await select()).filter((record) => locked.has(keyTextOf(resource, record)));
  const subjects = rows.map((row) => bindingsForRecord(scope, row));
  const unsecured = await lockCondition(scope, resource, condition, subjects);
  const visible = await selectAmongLocked();
  if (unsecured.length === 0) return visible;
  const names = keyTextsOf(resource, visible);
  const passed = unsecured.filter(({ record = {} }) => names.has(keyTextOf(resource, record)));
  if (passed.length === 0) return visible;
  await lockReads(scope, resource, condition, passed);
  return selectAmongLocked();
}

/** The search for one page of the records that a bulk write's filter matches. */
interface PageSearch {
  readonly resource: Resource;
  readonly action: ReadAction;
  readonly filter: Expr;
  readonly limit: number;
  readonly isFirst: boolean;
}

export interface LockedPage {
  /** The records. They are locked, with everything that makes them match. */
  readonly records: readonly Values[];
  /** The record that the next page starts after, unless this page is the last. */
  readonly last: Values | undefined;
}

/**
 * Finds and locks one page. It searches again until a search finds only records that are already
 * locked.
 */
export async function lockPage(
  scope: Scope,
  search: PageSearch,
  select: SelectVisible,
): Promise<LockedPage> {
  const { resource, action, filter, limit, isFirst } = search;
  const endOf = (found: readonly Values[]) => (found.length === limit ? found.at(-1) : undefined);
  const { locker } = layerOf(scope, resource);
  if (locker === undefined) {
    const records = await select();
    return { records, last: endOf(records) };
  }
  const by = resource.primaryKey;
  const visible = {
    visibility: visibilityOf(accessByLookup(resource, [], action), 'caller', scope.system),
  };
  const visibility = scope.plans.get(planLookupCondition, visible, scope.bindings);
  const readsOthers =
    !visibility.isLocal ||
    !isLocal(resource, filter) ||
    (!scope.system && fieldConditionsOf(resource).some((each) => !isLocal(resource, each)));
  let found = await (readsOthers ? select() : locker.lockSearched(resource, select));
  // The second search replaces a second read of the first page, so later pages do without it.
  if (!readsOthers && !isFirst) {
    return { records: found, last: endOf(found) };
  }
  const locked = keyTextsOf(resource, readsOthers ? [] : found);
  if (!readsOthers) found = await select();
  for (let searches = 1; searches < MAX_SEARCHES; searches++) {
    const fresh = found.filter((record) => !locked.has(keyTextOf(resource, record)));
    if (fresh.length === 0) break;
    const keys = fresh.map((record) => keyOf(resource, record));
    const rows = await locker.lock({ resource, by, keys, mode: 'update' });
    const subjects = rows.map((row) => bindingsForRecord(scope, row));
    await lockReads(scope, resource, filter, subjects, 'caller');
    const unsecured = await lockCondition(scope, resource, visibility.condition, subjects);
    await lockReads(scope, resource, visibility.condition, unsecured);
    for (const row of rows) locked.add(keyTextOf(resource, row));
    found = await select();
  }
  const records = found.filter((record) => locked.has(keyTextOf(resource, record)));
  return { records, last: endOf(found) };
}

function keyTextOf(resource: Resource, record: Readonly<Values>): string {
  return keyText(keyOf(resource, record));
}

function keyTextsOf(resource: Resource, records: readonly Values[]): Set<string> {
  return new Set(records.map((record) => keyTextOf(resource, record)));
}
