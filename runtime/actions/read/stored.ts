import { labelOf } from '../../data/hops.js';
import { foldsCase, KEYS, type KeyMatch } from '../../data/sql/query/key-match.js';
import { withKeyTiebreak } from '../../data/sql/query/ordering.js';
import { invalidQuery } from '../../data/resolve/privacy.js';
import { planFor } from '../../data/sql/query/query-scope.js';
import { planRead, type ReadPlan } from '../../data/sql/query/read-plan.js';
import { checkParams } from '../../data/resolve/filter.js';
import { CURSOR } from '../../data/sql/query/seek.js';
import { lockShape } from '../../data/sql/query/select.js';
import type { RecordView } from '../../data/sql/query/row-source.js';
import { defined } from '../../errors/invariant.js';
import type { Bindings } from '../../expression/bindings.js';
import type { LockMode, RowLock } from '../../expression/sql/sql-dialect.js';
import type { ReadAction } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { FilterOptions } from '../../model/session.js';
import { accessByLookup } from '../../policy/access-path.js';
import { own, type Json, type Values } from '../../values/json.js';
import { enforceRuntimePolicies } from '../access/runtime-checks.js';
import { lockPage, lockVisible, visibilityFor, type LockedPage } from '../locks/locked-records.js';
import { withVariables, type Scope } from '../scope.js';
import { filterText, resolveCriteria } from './options.js';

export interface StoredLookup extends KeyMatch {
  readonly resource: Resource;
  /** Each in the order of `by`. */
  readonly keys: readonly (readonly Json[])[];
  readonly view: RecordView;
  /** The read that decides what the caller sees, if not the primary one. */
  readonly action?: ReadAction;
  /** The relationship being managed. Only its members are found. */
  readonly via?: Relationship;
  /**
   * Locks the records, and everything that their visibility depends on. `true` is the lock of a
   * writer.
   */
  readonly lock?: boolean | LockMode;
}

/** Finds the records with those keys, in key order, with every attribute as it is stored. */
export async function findStored(scope: Scope, lookup: StoredLookup): Promise<Values[]> {
  const { resource, by, keys, view, action, via, lock, ignoreCase } = lookup;
  if (keys.length === 0) return [];
  const { plans, db } = scope;
  const shape =
    `stored ${plans.idOf(action ?? resource)} ${via && plans.idOf(via)} ` +
    `${view} ${ignoreCase} ${by.map(({ name }) => name).join()}`;
  if (!lock || db.locks === undefined) return selectStored(scope, lookup, shape);
  const request = { resource, by, keys, ignoreCase, mode: lock === true ? 'update' : lock };
  const visibility = visibilityFor(scope, shape, lookup);
  return lockVisible(scope, request, visibility, (how) => selectStored(scope, lookup, shape, how));
}

function selectStored(
  scope: Scope,
  lookup: StoredLookup,
  shape: string,
  lock?: RowLock,
): Promise<Values[]> {
  const { resource, by, keys, view, action, via, ignoreCase } = lookup;
  const bindings = withVariables(scope.bindings, { [KEYS]: keys });
  const plan = planFor(scope, `${shape} ${lockShape(lock)}`, bindings, (planner) =>
    planRead(planner, {
      accessPath: accessByLookup(resource, via && [labelOf(via)], action),
      view,
      keyMatch: { by, ignoreCase },
      memberOf: via,
      // Writers that lock rows in one order do not deadlock.
      sort: withKeyTiebreak(resource, []),
      lock,
    }),
  );
  const mayMix = by.length > 1 && keys.length > 1;
  return fetchStored(scope, plan, bindings, mayMix ? matchesAnyKey(lookup) : undefined);
}

function matchesAnyKey(lookup: StoredLookup): (record: Values) => boolean {
  const spell = (valueAt: (name: string, index: number) => Json | undefined) =>
    JSON.stringify(
      lookup.by.map((attribute, index) => {
        const value = valueAt(attribute.name, index);
        return foldsCase(lookup, attribute) && typeof value === 'string'
          ? value.toLowerCase()
          : value;
      }),
    );
  const wanted = new Set(lookup.keys.map((key) => spell((_, index) => key[index])));
  return (record) => wanted.has(spell((name) => own(record, name)));
}

export interface StoredSearch extends FilterOptions {
  readonly resource: Resource;
  readonly action: ReadAction;
  /** The key of the last record of the previous batch. */
  readonly after?: readonly Json[];
  readonly limit: number;
}

/** Finds the next batch of records that the caller sees and that match the filter. */
export function findStoredWhere(scope: Scope, search: StoredSearch): Promise<Values[]> {
  return prepareSearch(scope, search).select();
}

/** Like `findStoredWhere`, but locks the records for a bulk write. */
export function lockStoredWhere(scope: Scope, search: StoredSearch): Promise<LockedPage> {
  const { resource, action, after, limit } = search;
  const { filter, select } = prepareSearch(scope, search);
  return lockPage(scope, { resource, action, filter, limit, isFirst: !after }, select);
}

function prepareSearch(scope: Scope, search: StoredSearch) {
  const { resource, action, filter, params, after, limit } = search;
  if (filter === undefined) {
    throw invalidQuery(
      'filter',
      'A bulk write needs a filter.',
      'to take every record, say "true"',
    );
  }
  const bindings = withVariables(scope.bindings, { param: params as Json, [CURSOR]: after });
  const seek = after && 'after';
  const shape = `search ${scope.plans.idOf(action)} ${seek} ${limit} ${filterText(filter)}`;
  const resolve = () => resolveCriteria(scope, resource, { options: { filter }, trusted: false });
  const criteria = planFor(scope, `criteria ${shape}`, bindings, resolve);
  const resolved = defined(criteria.filter, 'the filter');
  checkParams(resolved, params, { refuseNull: true });

  function select(lock?: RowLock): Promise<Values[]> {
    const plan = planFor(scope, `picked ${lockShape(lock)} ${shape}`, bindings, (planner) =>
      planRead(planner, {
        accessPath: accessByLookup(resource, [], action),
        view: 'caller',
        filter: resolved,
        sort: withKeyTiebreak(resource, []),
        seek,
        limit,
        lock,
      }),
    );
    return fetchStored(scope, plan, bindings);
  }

  return { filter: resolved.condition, select };
}

async function fetchStored(
  scope: Scope,
  { statement, records: { accessPath, decode, runtimePolicy } }: ReadPlan,
  bindings: Bindings,
  isWanted?: (record: Values) => boolean,
): Promise<Values[]> {
  const fetched = await scope.db.query(statement, statement.values(bindings));
  const rows = isWanted ? fetched.filter((row) => isWanted(decode(row, bindings))) : fetched;
  if (runtimePolicy) await enforceRuntimePolicies(scope, accessPath, runtimePolicy, rows, bindings);
  return rows.map((row) => decode(row, bindings));
}
