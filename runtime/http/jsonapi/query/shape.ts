import { LRUCache } from 'lru-cache';
import type { Action } from '../../../model/action.js';
import type { Model } from '../../../model/model.js';
import type { Resource } from '../../../model/resource.js';
import type { Values } from '../../../values/json.js';
import type { QueryParameter } from '../../query-string.js';
import { argsReader } from './action-args.js';
import { filterOf, type QueryFilter } from './filter.js';
import { pageIndexesOf, type PageIndexes } from './paging.js';
import {
  groupRepeats,
  namesIn,
  parseFlag,
  parseParameter,
  requireSingle,
  type ParameterFamily,
  type ParameterReader,
  type ParsedParameter,
  type RouteKind,
} from './parameter-names.js';
import { resultSelectionOf, withKeyName, type ResultSelection } from './result.js';

/** The route, resource and action that a query string applies to. */
export interface QueryTarget {
  readonly routeKind: RouteKind;
  readonly resource: Resource;
  readonly action: Action | undefined;
}

/**
 * A parsed query string without the values that change between requests, so that it can be cached.
 */
export interface QueryShape {
  readonly result: ResultSelection;
  readonly filter?: QueryFilter;
  /** The index of `search` in the query string. */
  readonly search?: number;
  readonly sort?: readonly string[];
  readonly page: PageIndexes;
  readonly readArgs?: ParameterReader<Values>;
  readonly groupBy?: readonly string[];
  readonly groupValues?: readonly string[];
  readonly dryRun: boolean;
}

const caches = new WeakMap<Model, LRUCache<string, QueryShape>>();

export function queryShape(
  model: Model,
  target: QueryTarget,
  parameters: readonly QueryParameter[],
): QueryShape {
  const cache = caches.get(model) ?? newCache(model);
  const key = keyOf(target, parameters);
  const known = cache.get(key);
  if (known !== undefined) return known;
  const shape = parseShape(model, target, parameters);
  // The size includes the values, because the shape's strings are slices of the URL and keep all of
  // it in memory.
  const size = parameters.reduce((sum, { value }) => sum + value.length, key.length);
  cache.set(key, shape, { size });
  return shape;
}

function newCache(model: Model): LRUCache<string, QueryShape> {
  const cache = new LRUCache<string, QueryShape>({
    max: 2000,
    maxSize: 1_000_000,
  });
  caches.set(model, cache);
  return cache;
}

/**
 * Builds the cache key. Each part has a length prefix, because a name or value may contain any
 * separator.
 */
function keyOf(
  { routeKind: use, resource, action }: QueryTarget,
  parameters: readonly QueryParameter[],
): string {
  let key = `${use} ${resource.name} ${action?.name ?? ''}`;
  for (const { name, value } of parameters) {
    key += ` ${name.length}:${name}`;
    if (!holdsValue(name)) key += `=${value.length}:${value}`;
  }
  return key;
}

function holdsValue(name: string): boolean {
  if (name.startsWith('filter['))
    return /^filter\[[A-Za-z]/.test(name) && !name.includes('][null]');
  return name === 'search' || name.startsWith('page[') || name.startsWith('action_args[');
}

function parseShape(
  model: Model,
  target: QueryTarget,
  parameters: readonly QueryParameter[],
): QueryShape {
  const { routeKind: use, resource, action } = target;
  const entries = parameters.map((parameter, index) => parseParameter(use, parameter, index));
  const of = (family: ParameterFamily) => entries.filter((entry) => entry.family === family);
  const [search] = groupRepeats(of('search'));
  const [dryRun] = groupRepeats(of('dry_run'));
  return {
    result: resultSelectionOf(model, resource, action, entries),
    filter: filterOf(resource, of('filter'), model.app.limits),
    sort: listOf(of('sort'))?.map((term) =>
      use === 'groups' ? term : withKeyName(resource, term),
    ),
    search: search && requireSingle(search).index,
    page: pageIndexesOf(of('page')),
    readArgs: argsReader(action, of('action_args'), model.app.limits),
    groupBy: listOf(of('group_by')),
    groupValues: listOf(of('group_values')),
    dryRun: dryRun !== undefined && parseFlag(requireSingle(dryRun)),
  };
}

function listOf(entries: readonly ParsedParameter[]): string[] | undefined {
  const names = namesIn(entries);
  return names.length === 0 ? undefined : names;
}
