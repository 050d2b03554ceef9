import { layerOf } from '../../data/layer.js';
import { CURSOR, LINKS, OFFSET, type ReadQuery } from '../../data/query.js';
import type { FetchedRow } from '../../data/reader.js';
import { checkParams } from '../../data/resolve/filter.js';
import { invalidQuery } from '../../data/resolve/privacy.js';
import type { Selection } from '../../data/resolve/selection.js';
import { withKeyTiebreak } from '../../data/resolve/sort.js';
import { visibilityOf } from '../../data/visibility.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { ReadAction } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import { accessByAction, accessByLookup } from '../../policy/access-path.js';
import type { Json } from '../../values/json.js';
import { findAction } from '../find.js';
import { notFound } from '../key.js';
import type { ReadRequest, RecordPage } from '../requests.js';
import { budgetOf, type Scope } from '../scope.js';
import { CursorCodec } from './cursor.js';
import {
  criteriaOf,
  parseWholeNumber,
  resolveCriteria,
  resolveResult,
  type Criteria,
} from './options.js';
import { findParent } from './parent.js';
import { bindingsForRead, prepareRead, type PreparedRead } from './prepare.js';
import { RecordLoader } from './record-loader.js';
import { followEarlierHops, lastHopsOf } from './related.js';
import {
  BY_RANK,
  SEARCH,
  searchProviderOf,
  type ParsedSearch,
  type QuerySearch,
} from '../../data/search.js';

/** Where a list comes from: a read action, or one parent's relationship. */
type Origin = ReadAction | Relationship;

interface ListQuery extends ReadQuery {
  readonly selection: Selection;
  readonly cursors: CursorCodec;
}

/** Reads a page of a list: that of a read action, or the related records of one parent. */
export async function read(scope: Scope, request: ReadRequest): Promise<RecordPage> {
  const { resource, from } = request;
  if (from !== undefined) {
    const { relationship, link } = await findParent(scope, from);
    const prepared = { options: request, args: null, trusted: false };
    const links = link === null ? [] : [link];
    const onward = await followEarlierHops(scope, relationship, links, 'caller');
    return readPage(scope, relationship.target, relationship, prepared, {
      [LINKS]: onward ? [...onward.keys()] : links,
    });
  }
  const action = findAction(scope, resource, 'read', request.action);
  const prepared = await prepareRead(scope, resource, action, request);
  if (!action.get) return readPage(scope, resource, action, prepared, {});
  const upToTwo = { ...prepared, options: { ...prepared.options, limit: 2 } };
  return exactlyOne(resource, action, await readPage(scope, resource, action, upToTwo, {}));
}

async function readPage(
  scope: Scope,
  resource: Resource,
  origin: Origin,
  prepared: PreparedRead,
  variables: Record<string, Json | undefined>,
): Promise<RecordPage> {
  const { params, offset, after, before, count } = prepared.options;
  const search = parseSearch(resource, prepared.options.search);
  if (search) variables[SEARCH] = search.values;
  const query = scope.plans.get(
    buildListQuery,
    listRequestOf(scope, resource, origin, prepared, search),
    scope.bindings,
  );
  if (query.filter) checkParams(query.filter, params);
  if (query.seek) variables[CURSOR] = query.cursors.decode(scope, after ?? before, query.seek);
  if (query.offset) variables[OFFSET] = offset;
  const bindings = bindingsForRead(scope, prepared, variables);

  const { reader } = layerOf(scope, resource);
  const total = count === true ? await reader.count(query, bindings) : undefined;
  const fetched = await reader.read(query, bindings, budgetOf(scope));
  const { rows, plan } = fetched;
  // One row more than was asked for tells whether another page follows.
  const hasMore = rows.length === query.limit;
  if (hasMore) rows.pop();
  if (query.seek === 'before') rows.reverse();
  const records = await new RecordLoader(scope, bindings).load(fetched);

  const cursorAt = (row: FetchedRow | undefined) => {
    if (row === undefined) return null;
    const cursor = query.cursors.encode(
      scope,
      (plan.sortValues ?? []).map((value) => value(row, bindings)),
    );
    scope.observer?.ignores(cursor);
    return cursor;
  };
  const hasNext = query.seek === 'before' || hasMore;
  const hasPrevious = query.seek === 'before' ? hasMore : query.seek === 'after' || query.offset;
  return {
    records,
    selection: query.selection,
    next: hasNext ? cursorAt(rows.at(-1)) : null,
    previous: hasPrevious ? cursorAt(rows[0]) : null,
    total,
  };
}

/** All that decides the query of a list. It holds none of the request's values. */
interface ListRequest extends Pick<
  ListQuery,
  'selection' | 'limit' | 'offset' | 'seek' | 'search'
> {
  readonly isRanked: boolean | undefined;
  readonly origin: Origin;
  readonly system: boolean;
  readonly criteria: Criteria;
}

function listRequestOf(
  scope: Scope,
  resource: Resource,
  origin: Origin,
  prepared: PreparedRead,
  search: (ParsedSearch & QuerySearch) | undefined,
): ListRequest {
  const { options } = prepared;
  const offset = (parseWholeNumber(options.offset, 'offset') ?? 0) > 0;
  return {
    origin,
    system: scope.system,
    limit: parseWholeNumber(options.limit, 'limit'),
    offset,
    seek: seekOf(options.after, options.before, offset),
    search: search && { provider: search.provider, shape: search.shape },
    isRanked: search?.isRanked,
    criteria: criteriaOf(scope, resource, prepared),
    selection: resolveResult(scope, resource, 'form' in origin ? undefined : origin, options),
  };
}

function buildListQuery({
  origin,
  system,
  criteria,
  selection,
  limit,
  offset,
  seek,
  search,
  isRanked,
}: ListRequest): ListQuery {
  const { resource } = selection;
  const asked = resolveCriteria(criteria);
  const sort = withKeyTiebreak(
    resource,
    asked.sort.length > 0 ? asked.sort : isRanked ? [BY_RANK] : origin.sort,
  );
  const linkedBy = 'form' in origin ? lastHopsOf(origin) : undefined;
  const accessPath =
    'form' in origin
      ? accessByLookup(resource, linkedBy?.at(-1)?.via)
      : accessByAction(resource, origin);
  return {
    visibility: visibilityOf(accessPath, 'caller', system),
    linkedBy,
    filter: asked.filter,
    search,
    selection,
    sort,
    cursors: new CursorCodec(resource, sort),
    limit: limit === undefined ? undefined : limit + 1,
    offset,
    seek,
  };
}

function parseSearch(resource: Resource, text: unknown): (ParsedSearch & QuerySearch) | undefined {
  if (text === undefined || text === null) return undefined;
  const provider = searchProviderOf(resource);
  if (provider === undefined) {
    throw invalidQuery(
      'search',
      `${resource.name} cannot be searched.`,
      'its manifest needs "search"',
    );
  }
  if (typeof text !== 'string') throw invalidQuery('search', 'search must be text.');
  const parsed = provider.parse(text);
  return parsed && { provider, ...parsed };
}

function seekOf(after: unknown, before: unknown, offset: boolean): ReadQuery['seek'] {
  const [hasAfter, hasBefore] = [after, before].map((each) => each !== undefined && each !== null);
  if (!hasAfter && !hasBefore) return undefined;
  const seek = hasAfter ? 'after' : 'before';
  if ((hasAfter && hasBefore) || offset) {
    throw invalidQuery(seek, 'A page takes only one of after, before and offset.');
  }
  return seek;
}

function exactlyOne(resource: Resource, action: ReadAction, page: RecordPage): RecordPage {
  if (page.records.length === 0) throw notFound(resource);
  if (page.records.length === 1) return page;
  const message = `${resource.name}.${action.name} gives one record, but several match.`;
  throw new AshlarError({ code: 'not_unique', message });
}
