import { checkRelationshipLimit, checkParams } from '../../data/resolve/filter.js';
import { invalidQuery, limitExceeded } from '../../data/resolve/privacy.js';
import { resolveValuePath } from '../../data/resolve/sort.js';
import { planGroups, type GroupsQuery, type Measure } from '../../data/sql/query/groups-plan.js';
import { planFor } from '../../data/sql/query/query-scope.js';
import { hintAmong } from '../../errors/suggest.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { AggregateOptions } from '../../model/session.js';
import { accessByAction } from '../../policy/access-path.js';
import type { Values } from '../../values/json.js';
import { isNumeric, isSortable } from '../../values/traits.js';
import { findAction } from '../find.js';
import type { Scope } from '../scope.js';
import { fetchRows } from './fetch.js';
import { filterText, resolveCriteria, parseNames, spelt } from './options.js';
import { prepareRead, bindingsForRead, type PreparedRead } from './prepare.js';

export interface GroupsRequest extends AggregateOptions {
  readonly resource: Resource;
}

const OPERATORS = ['count', 'sum', 'avg', 'min', 'max'] as const;

/** Returns one object for each group, in group order. With no `groupBy` there is one group. */
export async function readGroups(scope: Scope, request: GroupsRequest): Promise<Values[]> {
  const { resource, groupBy, values } = request;
  const action = findAction(scope, resource, 'read', request.action);
  const preparedRead = await prepareRead(scope, resource, action, request);
  const shape =
    `groups ${scope.plans.idOf(action)} ` +
    `${spelt(groupBy)}\0${spelt(values)}\0${filterText(preparedRead.options.filter)}`;
  const query = planFor(scope, shape, scope.bindings, () =>
    resolveGroups(scope, action, request, preparedRead),
  );
  if (query.filter) checkParams(query.filter, preparedRead.options.params);
  const bindings = bindingsForRead(scope, preparedRead);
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
  preparedRead: PreparedRead,
): GroupsQuery {
  const { resource } = request;
  const { filter } = resolveCriteria(scope, resource, preparedRead);
  const groupBy = [...new Set(parseNames(request.groupBy, 'groupBy'))].map((name) => {
    const group = { name, ...resolveValuePath(scope, resource, name, 'groupBy') };
    if (isSortable(group.field.type)) return group;
    throw invalidQuery('groupBy', `${name} cannot be grouped by.`);
  });
  const asked = parseNames(request.values, 'values');
  const measures = [...new Set(asked.length > 0 ? asked : ['count()'])].map((text) =>
    resolveMeasure(scope, resource, text),
  );
  const clash = measures.find(({ name }) => groupBy.some((group) => group.name === name));
  if (clash) throw invalidQuery('values', `"${clash.name}" would name both a group and a value.`);

  const { filter_relationships, response_records } = scope.model.app.limits;
  const paths = [...groupBy, ...measures.flatMap(({ of }) => of ?? [])];
  if (scope.network)
    checkRelationshipLimit(filter_relationships, preparedRead.trusted ? undefined : filter, paths);
  const limit = scope.network ? response_records + 1 : undefined;
  return {
    accessPath: accessByAction(resource, action),
    view: 'caller',
    filter,
    groupBy,
    measures,
    limit,
  };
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
