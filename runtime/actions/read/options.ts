import {
  checkRelationshipLimit,
  resolveFilter,
  type ResolvedFilter,
} from '../../data/resolve/filter.js';
import { invalidQuery, type Audience, TRUSTED } from '../../data/resolve/privacy.js';
import { resolveSelection, type Selection } from '../../data/resolve/selection.js';
import { resolveSort } from '../../data/resolve/sort.js';
import type { Action } from '../../model/action.js';
import type { Resource, SortTerm } from '../../model/resource.js';
import type { Names, ResultOptions, ReadOptions } from '../../model/session.js';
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

/** For the shape of a plan. */
export function spelt(names: Names | undefined): string {
  return names === undefined ? '' : String(names);
}

export function shapeOfResult({ select, load, include }: ResultOptions): string {
  return `${spelt(select)}\0${spelt(load)}\0${spelt(include)}`;
}

/**
 * Resolves the fields and includes of a result. Requests that ask for the same get the same object,
 * so that serializers can be cached by it.
 */
export function resolveResult(
  scope: Scope,
  resource: Resource,
  action: Action | undefined,
  options: ResultOptions,
): Selection {
  const { plans, system, network, model } = scope;
  const audience: Audience = { system, network };
  const owner = plans.idOf(action ?? resource);
  const depth = network ? (scope.includeDepth ?? model.app.limits.include_depth) : Infinity;
  const shape = `result ${system} ${network} ${depth} ${owner} ${shapeOfResult(options)}`;
  return plans.for(shape, scope.bindings, () =>
    resolveSelection(
      audience,
      resource,
      {
        select: parseNames(options.select, 'select'),
        load: parseNames(options.load, 'load'),
        include: parseNames(options.include, 'include'),
        always: action ? [...action.include, ...action.load] : [],
      },
      depth,
    ),
  );
}

/**
 * Resolves the filter and sort of a read, under the caller's rules unless they come from the app's
 * own code.
 */
export function resolveCriteria(
  scope: Scope,
  resource: Resource,
  { options, trusted }: { readonly options: ReadOptions; readonly trusted: boolean },
): { filter?: ResolvedFilter; sort: SortTerm[] } {
  const audience: Audience = trusted ? TRUSTED : scope;
  const text = filterText(options.filter);
  const filter = text === '' ? undefined : resolveFilter(scope.model, audience, resource, text);
  const sort = resolveSort(audience, resource, parseNames(options.sort, 'sort'));
  if (audience.network)
    checkRelationshipLimit(scope.model.app.limits.filter_relationships, filter, sort);
  return { filter, sort };
}

export function filterText(filter: unknown): string {
  if (filter === undefined) return '';
  if (typeof filter === 'string' && filter.trim() !== '') return filter;
  const hint = `such as "total > param.least", with the value under params`;
  throw invalidQuery('filter', 'filter must be an expression, as text.', hint);
}
