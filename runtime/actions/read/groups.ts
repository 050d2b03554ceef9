import type { ParsedFilter } from '../requests.js';
import { layerOf } from '../../data/layer.js';
import type { GroupsQuery } from '../../data/query.js';
import { checkParams, checkRelationshipLimit } from '../../data/resolve/filter.js';
import { resolveMeasure } from '../../data/resolve/measure.js';
import { invalidQuery, limitExceeded, type Audience } from '../../data/resolve/privacy.js';
import { resolveValuePath } from '../../data/resolve/sort.js';
import { visibilityOf } from '../../data/visibility.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { AggregateOptions } from '../../model/session.js';
import { accessByAction } from '../../policy/access-path.js';
import type { Values } from '../../values/json.js';
import { isSortable } from '../../values/traits.js';
import { findAction } from '../find.js';
import { budgetOf, type Scope } from '../scope.js';
import { audienceOf, criteriaOf, parseNames, resolveCriteria, type Criteria } from './options.js';
import { bindingsForRead, prepareRead } from './prepare.js';

export interface GroupsRequest extends AggregateOptions, ParsedFilter {
  readonly resource: Resource;
}

/** Returns one object for each group, in group order. With no `groupBy` there is one group. */
export async function readGroups(scope: Scope, request: GroupsRequest): Promise<Values[]> {
  const { resource, groupBy, values } = request;
  const action = findAction(scope, resource, 'read', request.action);
  const prepared = await prepareRead(scope, resource, action, request);
  const criteria = criteriaOf(scope, resource, prepared);
  const query = scope.plans.get(
    buildGroupsQuery,
    { action, audience: audienceOf(scope), criteria, groupBy, values },
    scope.bindings,
  );
  if (query.filter) checkParams(query.filter, prepared.options.params);

  const bindings = bindingsForRead(scope, prepared);
  const groups = await layerOf(scope, resource).reader.readGroups(query, bindings, budgetOf(scope));
  if (groups.length === query.limit) {
    throw limitExceeded('response_records', groups.length - 1, 'The number of groups');
  }
  return groups;
}

function buildGroupsQuery(
  request: Pick<AggregateOptions, 'groupBy' | 'values'> & {
    action: ReadAction;
    audience: Audience;
    criteria: Criteria;
  },
): GroupsQuery {
  const { action, audience, criteria } = request;
  const { model, resource } = criteria;
  const { filter } = resolveCriteria(criteria);
  const groupBy = [...new Set(parseNames(request.groupBy, 'groupBy'))].map((name) => {
    const group = { name, ...resolveValuePath(audience, resource, name, 'groupBy') };
    if (isSortable(group.field.type)) return group;
    throw invalidQuery('groupBy', `${name} cannot be grouped by.`);
  });
  const asked = parseNames(request.values, 'values');
  const measures = [...new Set(asked.length > 0 ? asked : ['count()'])].map((text) =>
    resolveMeasure(audience, resource, text),
  );
  const clash = measures.find(({ name }) => groupBy.some((group) => group.name === name));
  if (clash) throw invalidQuery('values', `"${clash.name}" would name both a group and a value.`);

  const { filter_relationships, response_records } = model.app.limits;
  const paths = [...groupBy, ...measures.flatMap(({ of }) => of ?? [])];
  if (audience.network)
    checkRelationshipLimit(
      filter_relationships,
      criteria.audience.network ? filter : undefined,
      paths,
    );
  const limit = audience.network ? response_records + 1 : undefined;
  return {
    visibility: visibilityOf(accessByAction(resource, action), 'caller', audience.system),
    filter,
    groupBy,
    measures,
    limit,
  };
}
