import { layerOf } from '../../data/layer.js';
import type { GroupsQuery, Measure } from '../../data/query.js';
import {
  checkParams,
  checkRelationshipLimit,
  resolveExpression,
  type ResolvedFilter,
} from '../../data/resolve/filter.js';
import { resolveMeasure } from '../../data/resolve/measure.js';
import { invalidQuery, limitExceeded, type Audience } from '../../data/resolve/privacy.js';
import { resolveValuePath } from '../../data/resolve/sort.js';
import { visibilityOf } from '../../data/visibility.js';
import { hintAmong } from '../../errors/suggest.js';
import { checkExpression } from '../../expression/check.js';
import type { Expr } from '../../expression/tree.js';
import { UNKNOWN } from '../../expression/types.js';
import type { ReadAction } from '../../model/action.js';
import { derivedField } from '../../model/derived-field.js';
import type { Resource } from '../../model/resource.js';
import type { AggregateOptions } from '../../model/session.js';
import { accessByAction } from '../../policy/access-path.js';
import { isObject, type Values } from '../../values/json.js';
import { isSortable } from '../../values/traits.js';
import { findAction } from '../find.js';
import type { ParsedFilter } from '../requests.js';
import { budgetOf, type Scope } from '../scope.js';
import {
  audienceOf,
  criteriaOf,
  parseNames,
  parseWholeNumber,
  resolveCriteria,
  type Criteria,
} from './options.js';
import { bindingsForRead, prepareRead } from './prepare.js';

export interface GroupsRequest extends AggregateOptions, ParsedFilter {
  readonly resource: Resource;
}

/** The most groups by an expression in one request from the network. */
const MAX_NETWORK_EXPRESSIONS = 8;

const NAMED_GROUP = /^([A-Za-z]\w*)\s*:(.*)$/s;

interface PlannedGroups extends GroupsQuery {
  /** The filter and the groups' expressions, which may read `params`. */
  readonly expressions: readonly ResolvedFilter[];
}

/** Returns one object for each group, in group order unless it is sorted. With no `groupBy` there is one group. */
export async function readGroups(scope: Scope, request: GroupsRequest): Promise<Values[]> {
  const { resource, values, sort } = request;
  const limit = parseWholeNumber(request.limit, 'limit');
  const action = findAction(scope, resource, 'read', request.action);
  // The sort and the limit are those of the groups, and say nothing about the records.
  const prepared = await prepareRead(scope, resource, action, {
    ...request,
    sort: undefined,
    limit: undefined,
  });
  const criteria = criteriaOf(scope, resource, prepared);
  const query = scope.plans.get(
    buildGroupsQuery,
    {
      action,
      audience: audienceOf(scope),
      criteria,
      groupBy: groupTexts(request.groupBy),
      values,
      sort,
      limit,
    },
    scope.bindings,
  );
  for (const each of query.expressions) checkParams(each, prepared.options.params);

  const bindings = bindingsForRead(scope, prepared);
  const groups = await layerOf(scope, resource).reader.readGroups(query, bindings, budgetOf(scope));
  if (scope.network && groups.length > scope.model.app.limits.response_records) {
    throw limitExceeded('response_records', groups.length - 1, 'The number of groups');
  }
  return groups;
}

/** Gives each group as a path, or as `name:expression`. */
export function groupTexts(groupBy: AggregateOptions['groupBy']): string[] {
  if (!isObject(groupBy)) return parseNames(groupBy, 'groupBy');
  return Object.entries(groupBy).map(([name, text]) => {
    if (/^[A-Za-z]\w*$/.test(name) && typeof text === 'string') return `${name}:${text}`;
    throw invalidQuery('groupBy', `"${name}" must be a name, with an expression as text.`);
  });
}

function buildGroupsQuery(
  request: Pick<AggregateOptions, 'values' | 'sort' | 'limit'> & {
    groupBy: readonly string[];
    action: ReadAction;
    audience: Audience;
    criteria: Criteria;
  },
): PlannedGroups {
  const { action, audience, criteria } = request;
  const { model, resource } = criteria;
  const { filter } = resolveCriteria(criteria);
  const texts = [...new Set(request.groupBy)];
  if (
    audience.network &&
    texts.filter((text) => NAMED_GROUP.test(text)).length > MAX_NETWORK_EXPRESSIONS
  ) {
    throw invalidQuery(
      'groupBy',
      `A request takes at most ${MAX_NETWORK_EXPRESSIONS} groups by an expression.`,
    );
  }
  const groupBy = texts.map((text) => resolveGroup({ model, audience, resource }, text));
  const computed = groupBy.flatMap(({ expression }) => expression ?? []);
  const asked = parseNames(request.values, 'values');
  const measures = [...new Set(asked.length > 0 ? asked : ['count()'])].map((text) =>
    resolveMeasure(audience, resource, text),
  );
  const clash = measures.find(({ name }) => groupBy.some((group) => group.name === name));
  if (clash) throw invalidQuery('values', `"${clash.name}" would name both a group and a value.`);
  const twice = groupBy.find(
    ({ name }, index) => groupBy.findIndex((group) => group.name === name) < index,
  );
  if (twice) throw invalidQuery('groupBy', `"${twice.name}" would name two groups.`);

  const { filter_relationships, response_records } = model.app.limits;
  if (audience.network) {
    const own = filter && criteria.audience.network ? [filter, ...computed] : computed;
    const all: Expr = { kind: 'list', type: UNKNOWN, items: own.map(({ condition }) => condition) };
    const paths = [...groupBy, ...measures.flatMap(({ of }) => of ?? [])];
    checkRelationshipLimit(
      filter_relationships,
      own.length > 0 ? { condition: all, params: [] } : undefined,
      paths,
    );
  }
  return {
    visibility: visibilityOf(accessByAction(resource, action), 'caller', audience.system),
    filter,
    groupBy,
    measures,
    order: resolveOrder(parseNames(request.sort, 'sort'), groupBy, measures),
    limit: audience.network
      ? Math.min(request.limit ?? Infinity, response_records + 1)
      : request.limit,
    expressions: filter ? [filter, ...computed] : computed,
  };
}

function resolveGroup(
  criteria: Criteria,
  text: string,
): GroupsQuery['groupBy'][number] & { expression?: ResolvedFilter } {
  const { audience, resource } = criteria;
  const [, name = text, source] = NAMED_GROUP.exec(text) ?? [];
  if (source === undefined && text.includes('(')) {
    throw invalidQuery(
      'groupBy',
      'A group by an expression needs a name.',
      "write week:truncate(created_at,'week')",
    );
  }
  const expression =
    source === undefined
      ? undefined
      : resolveExpression(criteria, 'groupBy', (environment) =>
          checkExpression(source, environment),
        );
  // Every such field has one name, so that what is kept for each field's name cannot grow with callers' names.
  const group = expression
    ? { path: [], field: derivedField('(group)', expression.condition, resource) }
    : resolveValuePath(audience, resource, name, 'groupBy');
  if (isSortable(group.field.type) && group.field.type.base !== 'null')
    return { name, ...group, expression };
  throw invalidQuery('groupBy', `${name} cannot be grouped by.`);
}

function resolveOrder(
  terms: readonly string[],
  groupBy: GroupsQuery['groupBy'],
  measures: readonly Measure[],
): GroupsQuery['order'] {
  const names = [...groupBy, ...measures].map(({ name }) => name);
  const order = new Map<string, boolean>();
  for (const term of [...terms, ...groupBy.map(({ name }) => name)]) {
    const name = term.replace(/^[-+]/, '');
    if (!names.includes(name))
      throw invalidQuery(
        'sort',
        `The groups have no "${name}" to sort by.`,
        hintAmong(name, names),
      );
    if (!order.has(name)) order.set(name, term.startsWith('-'));
  }
  return [...order].map(([name, descending]) => ({ name, descending }));
}
