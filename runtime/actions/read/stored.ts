import { hopsOf, labelOf } from '../../policy/hops.js';
import { layerOf } from '../../data/layer.js';
import {
  CURSOR,
  foldsCase,
  KEYS,
  type KeyMatch,
  type ReadQuery,
  type RecordSet,
} from '../../data/query.js';
import { checkParams } from '../../data/resolve/filter.js';
import { invalidQuery } from '../../data/resolve/privacy.js';
import { keyOrderOf } from '../../data/resolve/sort.js';
import { visibilityOf, type RecordView } from '../../data/visibility.js';
import { defined } from '../../errors/invariant.js';
import { withVariables, type Bindings } from '../../expression/bindings.js';
import type { LockMode, RowLock } from '../../data/locking.js';
import type { ReadAction } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { FilterOptions } from '../../model/session.js';
import { accessByLookup } from '../../policy/access-path.js';
import { own, type Json, type Values } from '../../values/json.js';
import { enforceRuntimePolicies } from '../access/runtime-checks.js';
import { lockPage, lockVisible, type LockedPage } from '../locks/locked-records.js';
import type { Scope } from '../scope.js';
import { criteriaOf, resolveCriteria } from './options.js';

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
  readonly limit?: number;
}

/** Finds the records with those keys, in key order, with every attribute as it is stored. */
export async function findStored(scope: Scope, lookup: StoredLookup): Promise<Values[]> {
  const { resource, by, keys, view, action, via, lock, ignoreCase } = lookup;
  if (keys.length === 0) return [];
  const records: RecordSet = {
    visibility: visibilityOf(
      accessByLookup(resource, via && [labelOf(via)], action),
      view,
      scope.system,
    ),
    keyMatch: { by, ignoreCase },
    memberOf: via && hopsOf(via).findLast(({ target }) => target === resource),
  };
  const bindings = withVariables(scope.bindings, { [KEYS]: keys });
  const isWanted = by.length > 1 && keys.length > 1 ? matchesAnyKey(lookup) : undefined;
  const select = (rowLock?: RowLock) =>
    fetchStored(scope, { records, limit: lookup.limit, lock: rowLock }, bindings, isWanted);

  if (!lock) return select();
  const request = { resource, by, keys, ignoreCase, mode: lock === true ? 'update' : lock };
  return lockVisible(scope, request, records, select);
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
  const { resource, action, params, after, limit } = search;
  if (search.filter === undefined) {
    throw invalidQuery(
      'filter',
      'A bulk write needs a filter.',
      'to take every record, say "true"',
    );
  }
  const bindings = withVariables(scope.bindings, { param: params as Json, [CURSOR]: after });
  const criteria = criteriaOf(scope, resource, {
    options: { filter: search.filter },
    trusted: false,
  });
  const filter = defined(scope.plans.get(resolveCriteria, criteria, bindings).filter, 'the filter');
  checkParams(filter, params, { refuseNull: true });

  const visibility = visibilityOf(accessByLookup(resource, [], action), 'caller', scope.system);
  const select = (lock?: RowLock) =>
    fetchStored(
      scope,
      { records: { visibility, filter }, seek: after && 'after', limit, lock },
      bindings,
    );
  return { filter: filter.condition, select };
}

type StoredRequest = Pick<ReadQuery, 'seek' | 'limit' | 'lock'> & { readonly records: RecordSet };

async function fetchStored(
  scope: Scope,
  { records, seek, limit, lock }: StoredRequest,
  bindings: Bindings,
  isWanted?: (record: Values) => boolean,
): Promise<Values[]> {
  const { visibility, keyMatch, memberOf, filter } = records;
  const { resource } = visibility;
  // Writers that lock rows in one order do not deadlock.
  const query = {
    visibility,
    keyMatch,
    memberOf,
    filter,
    sort: keyOrderOf(resource),
    seek,
    limit,
    lock,
  };
  const { plan, rows: all } = await layerOf(scope, resource).reader.read(query, bindings);
  const rows = isWanted ? all.filter((row) => isWanted(plan.decode(row, bindings))) : all;
  if (plan.runtimePolicy) await enforceRuntimePolicies(scope, { plan, rows }, bindings);
  return rows.map((row) => plan.decode(row, bindings));
}
