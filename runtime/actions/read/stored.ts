import { labelOf } from '../../data/query/hops.js';
import { foldsCase, KEYS, type Matching } from '../../data/query/matching.js';
import { withKey } from '../../data/query/ordering.js';
import { invalidQuery } from '../../data/query/privacy.js';
import { planFor } from '../../data/query/query-scope.js';
import { planRead, type ReadPlan } from '../../data/query/read-plan.js';
import { checkParams } from '../../data/query/resolve-filter.js';
import { CURSOR } from '../../data/query/seek.js';
import type { View } from '../../data/query/source.js';
import { defined } from '../../errors/invariant.js';
import type { Bindings } from '../../expression/bindings.js';
import type { ReadAction } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { FilterOptions } from '../../model/session.js';
import { byLookup } from '../../policy/arrival.js';
import { own, type Json, type Values } from '../../values/json.js';
import { judgeRows } from '../access/runtime-checks.js';
import { withVariables, type Scope } from '../scope.js';
import { filterText, resolveCriteria } from './criteria.js';

export interface StoredLookup extends Matching {
  readonly resource: Resource;
  /** Each in the order of `by`. */
  readonly keys: readonly (readonly Json[])[];
  readonly view: View;
  /** The read that decides what the caller sees, if not the primary one. */
  readonly action?: ReadAction;
  /** The relationship being managed. Only its members are found. */
  readonly via?: Relationship;
  readonly lock?: boolean;
}

/** The records with those keys, with every attribute as it is stored, in the order of their keys. */
export async function findStored(scope: Scope, lookup: StoredLookup): Promise<Values[]> {
  const { resource, by, keys, view, action, via, lock, ignoreCase } = lookup;
  if (keys.length === 0) return [];
  const { plans } = scope;
  const bindings = withVariables(scope.bindings, { [KEYS]: keys });
  const shape =
    `stored ${plans.idOf(action ?? resource)} ${via && plans.idOf(via)} ` +
    `${view} ${lock} ${ignoreCase} ${by.map(({ name }) => name).join()}`;
  const plan = planFor(scope, shape, bindings, (planner) =>
    planRead(planner, {
      arrival: byLookup(resource, via && [labelOf(via)], action),
      view,
      matching: { by, ignoreCase },
      memberOf: via,
      // Writers that lock rows in one order do not deadlock.
      sort: withKey(resource, []),
      lock,
    }),
  );
  const mayMix = by.length > 1 && keys.length > 1;
  return fetchStored(scope, plan, bindings, mayMix ? hasOneOf(lookup) : undefined);
}

function hasOneOf(lookup: StoredLookup): (record: Values) => boolean {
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
  /** The key of the last record of the batch before. */
  readonly after?: readonly Json[];
  readonly limit: number;
  readonly lock?: boolean;
}

/** The next batch of the records that the caller sees and that the filter of a bulk write picks. */
export function findStoredWhere(scope: Scope, search: StoredSearch): Promise<Values[]> {
  const { resource, action, filter, params, after, limit, lock } = search;
  if (filter === undefined) {
    throw invalidQuery(
      'filter',
      'A bulk write needs a filter.',
      'to take every record, say "true"',
    );
  }
  const bindings = withVariables(scope.bindings, { param: params as Json, [CURSOR]: after });
  const seek = after && 'after';
  const shape = `search ${scope.plans.idOf(action)} ${seek} ${limit} ${lock} ${filterText(filter)}`;
  const resolve = () => resolveCriteria(scope, resource, { options: { filter }, trusted: false });
  const criteria = planFor(scope, `criteria ${shape}`, bindings, resolve);
  checkParams(defined(criteria.filter, 'the filter'), params, { refuseNull: true });
  const plan = planFor(scope, shape, bindings, (planner) =>
    planRead(planner, {
      arrival: byLookup(resource, [], action),
      view: 'caller',
      filter: criteria.filter,
      sort: withKey(resource, []),
      seek,
      limit,
      lock,
    }),
  );
  return fetchStored(scope, plan, bindings);
}

async function fetchStored(
  scope: Scope,
  { statement, records: { arrival, decode, judging } }: ReadPlan,
  bindings: Bindings,
  isWanted?: (record: Values) => boolean,
): Promise<Values[]> {
  const fetched = await scope.db.query(statement, statement.values(bindings));
  const rows = isWanted ? fetched.filter((row) => isWanted(decode(row, bindings))) : fetched;
  if (judging) await judgeRows(scope, arrival, judging, rows, bindings);
  return rows.map((row) => decode(row, bindings));
}
