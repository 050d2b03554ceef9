import type { ParsedFilter } from '../requests.js';
import {
  checkRelationshipLimit,
  resolveFilter,
  type ResolvedFilter,
} from '../../data/resolve/filter.js';
import { invalidQuery, TRUSTED, type Audience } from '../../data/resolve/privacy.js';
import { resolveSelection, type Selection } from '../../data/resolve/selection.js';
import { resolveSort } from '../../data/resolve/sort.js';
import type { Action } from '../../model/action.js';
import type { Model } from '../../model/model.js';
import type { Resource, SortTerm } from '../../model/resource.js';
import type { Names, ReadOptions, ResultOptions } from '../../model/session.js';
import type { Scope } from '../scope.js';

/** Parses a list of names, one name, or names separated by commas. */
export function parseNames(names: Names | undefined, option: string): string[] {
  const list: unknown[] = [names ?? []].flat();
  if (!list.every((name) => typeof name === 'string')) {
    throw invalidQuery(option, `${option} must be a name or a list of names.`);
  }
  return list.flatMap((each) => each.split(',').map((name) => name.trim())).filter(Boolean);
}

export function parseWholeNumber(value: unknown, option: string): number | undefined {
  if (value === undefined || (Number.isSafeInteger(value) && (value as number) >= 0)) {
    return value as number | undefined;
  }
  throw invalidQuery(option, `${option} must be a whole number, 0 or more.`);
}

export function audienceOf({ system, network }: Scope): Audience {
  return { system, network };
}

/**
 * Resolves the fields and includes of a result. Requests that ask for the same get the same object,
 * so that serializers can be cached by it.
 */
export function resolveResult(
  scope: Scope,
  resource: Resource,
  action: Action | undefined,
  { select, load, include }: ResultOptions,
): Selection {
  const { plans, network, model, bindings } = scope;
  const depth = network ? (scope.includeDepth ?? model.app.limits.include_depth) : undefined;
  return plans.get(
    planSelection,
    { resource, action, audience: audienceOf(scope), depth, select, load, include },
    bindings,
  );
}

interface ResultRequest extends ResultOptions {
  readonly resource: Resource;
  readonly action: Action | undefined;
  readonly audience: Audience;
  readonly depth: number | undefined;
}

function planSelection({
  resource,
  action,
  audience,
  depth,
  select,
  load,
  include,
}: ResultRequest): Selection {
  const wanted = {
    select: parseNames(select, 'select'),
    load: parseNames(load, 'load'),
    include: parseNames(include, 'include'),
    always: action ? [...action.include, ...action.load] : [],
  };
  return resolveSelection(audience, resource, wanted, depth);
}

/** A filter and a sort as they were written, with whoever wrote them. */
export interface Criteria extends Pick<ReadOptions, 'filter' | 'sort'>, ParsedFilter {
  readonly model: Model;
  readonly resource: Resource;
  readonly audience: Audience;
}

/** Returns the criteria of a read. They are held to the caller's rules unless they come from the app's own code. */
export function criteriaOf(
  scope: Scope,
  resource: Resource,
  {
    options: { filter, parsedFilter, sort },
    trusted,
  }: { readonly options: ReadOptions & ParsedFilter; readonly trusted: boolean },
): Criteria {
  return {
    model: scope.model,
    resource,
    audience: trusted ? TRUSTED : audienceOf(scope),
    filter,
    parsedFilter,
    sort,
  };
}

export function resolveCriteria(criteria: Criteria): { filter?: ResolvedFilter; sort: SortTerm[] } {
  const { model, resource, audience } = criteria;
  const filter =
    criteria.filter === undefined
      ? undefined
      : resolveFilter(
          model,
          audience,
          resource,
          criteria.parsedFilter ?? filterText(criteria.filter),
        );
  const sort = resolveSort(audience, resource, parseNames(criteria.sort, 'sort'));
  if (audience.network) checkRelationshipLimit(model.app.limits.filter_relationships, filter, sort);
  return { filter, sort };
}

function filterText(filter: unknown): string {
  if (typeof filter === 'string' && filter.trim() !== '') return filter;
  const hint = `such as "total > param.least", with the value under params`;
  throw invalidQuery('filter', 'filter must be an expression, as text.', hint);
}
