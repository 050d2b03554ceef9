import {
  checkParams,
  checkRelationshipLimit,
  resolveFilter,
  type ResolvedFilter,
} from '../../data/resolve/filter.js';
import { invalidQuery, TRUSTED, type Audience } from '../../data/resolve/privacy.js';
import { resolveSelection, type Include, type Selection } from '../../data/resolve/selection.js';
import { resolveSort, withKeyTiebreak } from '../../data/resolve/sort.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Action } from '../../model/action.js';
import type { Model } from '../../model/model.js';
import type { Resource, SortTerm } from '../../model/resource.js';
import type {
  GetOptions,
  IncludeQueries,
  IncludeQuery,
  Input,
  Names,
  ReadOptions,
  ResultOptions,
} from '../../model/session.js';
import { isObject } from '../../values/json.js';
import type { ParsedFilter } from '../requests.js';
import type { Scope } from '../scope.js';

/** Parses a list of names, one name, or names separated by commas. */
export function parseNames(names: Names | undefined, option: string): string[] {
  const list: unknown[] = [names ?? []].flat();
  if (!list.every((name) => typeof name === 'string')) {
    throw invalidQuery(option, `${option} must be a name or a list of names.`);
  }
  return list.flatMap(splitAtCommas);
}

/** Splits a list at the commas that are not inside brackets or quotes. */
export function splitAtCommas(text: string): string[] {
  const items: string[] = [];
  let [start, depth, quote] = [0, 0, ''];
  for (let at = 0; at < text.length; at++) {
    const sign = text.charAt(at);
    if (quote !== '') {
      if (sign === '\\') at++;
      else if (sign === quote) quote = '';
    } else if (sign === "'" || sign === '"') quote = sign;
    else if ('(['.includes(sign)) depth++;
    else if (')]'.includes(sign)) depth--;
    else if (sign === ',' && depth <= 0) {
      items.push(text.slice(start, at));
      start = at + 1;
    }
  }
  return [...items, text.slice(start)].map((item) => item.trim()).filter(Boolean);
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
  { select, load, include, params }: GetOptions,
): Selection {
  const { plans, network, model, bindings } = scope;
  const depth = network ? (scope.includeDepth ?? model.app.limits.include_depth) : undefined;
  const audience = audienceOf(scope);
  if (!hasQueries(include))
    return plans.get(
      planSelection,
      { resource, action, audience, depth, select, load, include },
      bindings,
    );

  // The queries are copied, so that the plan's key holds what they say, and not which objects they are.
  const queries = Object.entries(include).flatMap(([path, query]) =>
    query === true
      ? []
      : { path, filter: query.filter, sort: parseNames(query.sort, 'include'), limit: query.limit },
  );
  const selection = plans.get(
    planSelection,
    {
      resource,
      action,
      audience,
      depth,
      select,
      load,
      include: Object.keys(include),
      queries,
      model,
    },
    bindings,
  );
  checkIncludeParams(selection, params);
  return selection;
}

/** Says whether `include` is an object of paths and queries, and not a list of paths. */
export function hasQueries(include: ResultOptions['include']): include is IncludeQueries {
  return isObject(include);
}

function checkIncludeParams({ includes }: Selection, params: Input | undefined): void {
  for (const { filter, selection } of includes) {
    if (filter) checkParams(filter, params);
    checkIncludeParams(selection, params);
  }
}

interface PathQuery extends IncludeQuery {
  readonly path: string;
}

interface ResultRequest extends ResultOptions {
  readonly include?: Names;
  readonly queries?: readonly PathQuery[];
  readonly model?: Model;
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
  queries,
  model,
}: ResultRequest): Selection {
  const wanted = {
    select: parseNames(select, 'select'),
    load: parseNames(load, 'load'),
    include: parseNames(include, 'include'),
    always: action ? [...action.include, ...action.load] : [],
  };
  const refine = (each: Include, path: string) => {
    const query = queries?.find((candidate) => candidate.path === path);
    return query && model ? withQuery(each, query, model, audience) : each;
  };
  return resolveSelection(audience, resource, { ...wanted, refine }, depth);
}

/** Applies a caller's filter, sort and limit to an include. An error names the query's path and its part. */
function withQuery(
  include: Include,
  { path, filter, sort, limit }: PathQuery,
  model: Model,
  audience: Audience,
): Include {
  const { name, many, target, limit: most } = include.relationship;
  const refuse = (part: string, message: string) =>
    invalidQuery(`include_${part}[${path}]`, message);
  const part = filter !== undefined ? 'filter' : sort?.length ? 'sort' : undefined;
  if (!many && (part ?? limit) !== undefined)
    throw refuse(part ?? 'limit', `${name} is one record, so it takes no filter, sort or limit.`);
  if (most !== undefined && part)
    throw refuse(part, `${name} has a limit of its own, so it takes no other filter or sort.`);
  if (limit !== undefined && !(Number.isSafeInteger(limit) && limit >= 1))
    throw refuse('limit', 'The limit of an include must be a whole number, 1 or more.');
  try {
    const asked = resolveCriteria({ model, audience, resource: target, filter, sort });
    return {
      ...include,
      filter: asked.filter && Object.freeze(asked.filter),
      sort:
        asked.sort.length > 0 ? Object.freeze(withKeyTiebreak(target, asked.sort)) : include.sort,
      limit: limit === undefined ? most : Math.min(limit, most ?? limit),
    };
  } catch (cause) {
    if (!(cause instanceof AshlarError)) throw cause;
    throw new AshlarError(
      cause.errors.map((error) => ({
        ...error,
        parameter: `include_${error.parameter ?? 'filter'}[${path}]`,
      })),
      { cause },
    );
  }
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
