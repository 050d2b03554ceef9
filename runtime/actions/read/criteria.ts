import { invalidQuery, TRUSTED, type Audience } from '../../data/query/privacy.js';
import { checkHops, resolveFilter, type Filter } from '../../data/query/resolve-filter.js';
import { resolveSort } from '../../data/query/resolve-sort.js';
import type { Resource, SortTerm } from '../../model/resource.js';
import type { ReadOptions } from '../../model/session.js';
import type { Scope } from '../scope.js';
import { namesOf } from './options.js';

/**
 * Resolves the filter and sort of a read, under the caller's rules unless they come from the app's
 * own code.
 */
export function resolveCriteria(
  scope: Scope,
  resource: Resource,
  { options, trusted }: { readonly options: ReadOptions; readonly trusted: boolean },
): { filter?: Filter; sort: SortTerm[] } {
  const audience: Audience = trusted ? TRUSTED : scope;
  const text = filterText(options.filter);
  const filter = text === '' ? undefined : resolveFilter(scope.model, audience, resource, text);
  const sort = resolveSort(audience, resource, namesOf(options.sort, 'sort'));
  if (audience.network) checkHops(scope.model.app.limits.filter_relationships, filter, sort);
  return { filter, sort };
}

export function filterText(filter: unknown): string {
  if (filter === undefined) return '';
  if (typeof filter === 'string' && filter.trim() !== '') return filter;
  const hint = `such as "total > param.least", with the value under params`;
  throw invalidQuery('filter', 'filter must be an expression, as text.', hint);
}
