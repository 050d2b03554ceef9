import { planGroups, type GroupsQuery, type Measure } from '../../data/query/groups-plan.js';
import { invalidQuery, limitExceeded } from '../../data/query/privacy.js';
import { planFor } from '../../data/query/query-scope.js';
import { checkHops, checkParams } from '../../data/query/resolve-filter.js';
import { resolveValuePath } from '../../data/query/resolve-sort.js';
import { hintAmong } from '../../errors/suggest.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { AggregateOptions } from '../../model/session.js';
import { byAction } from '../../policy/arrival.js';
import type { Values } from '../../values/json.js';
import { isNumeric, isSortable } from '../../values/traits.js';
import { findAction } from '../find.js';
import type { Scope } from '../scope.js';
import { admit, bindingsOfRead, type Admitted } from './admit.js';
import { filterText, resolveCriteria } from './criteria.js';
import { fetchRows } from './fetch.js';
import { namesOf, spelt } from './options.js';

export interface GroupsRequest extends AggregateOptions {
  readonly resource: Resource;
}

const OPERATORS = ['count', 'sum', 'avg', 'min', 'max'] as const;

/** Returns one object for each group, in group order. With no `groupBy` there is one group. */
export async function readGroups(scope: Scope, request: GroupsRequest): Promise<Values[]> {
  const { resource, groupBy, values } = request;
  const action = findAction(scope, resource, 'read', request.action);
  const admitted = await admit(scope, resource, action, request);
  const shape =
    `groups ${scope.plans.idOf(action)} ` +
    `${spelt(groupBy)}\0${spelt(values)}\0${filterText(admitted.options.filter)}`;
  const query = planFor(scope, shape, scope.bindings, () =>
    resolveGroups(scope, action, request, admitted),
  );
  if (query.filter) checkParams(query.filter, admitted.options.params);
  const bindings = bindingsOfRead(scope, admitted);
  const { statement, decode } = planFor(
    scope,
    `grouped ${scope.plans.idOf(query)}`,
    bindings,
    (planner) => planGroups(planner, query),
  );
  const rows = await fetchRows(scope, statement, bindings);
  if (rows.length === query.limit) {
    throw limitExceeded('response_records', rows.length - 1, 'The number of groups');
  }
  return rows.map((row) => decode(row, bindings));
}

function resolveGroups(
  scope: Scope,
  action: ReadAction,
  request: GroupsRequest,
  admitted: Admitted,
): GroupsQuery {
  const { resource } = request;
  const { filter } = resolveCriteria(scope, resource, admitted);
  const groupBy = [...new Set(namesOf(request.groupBy, 'groupBy'))].map((name) => {
    const group = { name, ...resolveValuePath(scope, resource, name, 'groupBy') };
    if (isSortable(group.field.type)) return group;
    throw invalidQuery('groupBy', `${name} cannot be grouped by.`);
  });
  const asked = namesOf(request.values, 'values');
  const measures = [...new Set(asked.length > 0 ? asked : ['count()'])].map((text) =>
    resolveMeasure(scope, resource, text),
  );
  const clash = measures.find(({ name }) => groupBy.some((group) => group.name === name));
  if (clash) throw invalidQuery('values', `"${clash.name}" would name both a group and a value.`);

  const { filter_relationships, response_records } = scope.model.app.limits;
  const paths = [...groupBy, ...measures.flatMap(({ of }) => of ?? [])];
  if (scope.network) checkHops(filter_relationships, admitted.trusted ? undefined : filter, paths);
  const limit = scope.network ? response_records + 1 : undefined;
  return { arrival: byAction(resource, action), view: 'caller', filter, groupBy, measures, limit };
}

function resolveMeasure(scope: Scope, resource: Resource, text: string): Measure {
  const [, called = text, argument] = /^(\w+)\(([^()]*)\)$/.exec(text) ?? [];
  const operator = OPERATORS.find((each) => each === called);
  if (operator === undefined || argument === undefined) {
    const hint =
      argument === undefined ? 'write count() or sum(total)' : hintAmong(called, OPERATORS);
    throw invalidQuery('values', `"${text}" is not a value of a group.`, hint);
  }
  const path = argument.trim();
  if (path === '') {
    if (operator === 'count') return { name: 'count', operator };
    throw invalidQuery('values', `${operator}() needs a field.`);
  }
  const of = resolveValuePath(scope, resource, path, 'values');
  const fits = operator === 'sum' || operator === 'avg' ? isNumeric : isSortable;
  if (operator !== 'count' && !fits(of.field.type)) {
    throw invalidQuery(
      'values',
      `${operator}() does not take ${path}, which is ${of.field.type.base}.`,
    );
  }
  return { name: `${operator}_${path}`, operator, of };
}
