import { CSV, prefers } from '../../media-types.js';
import { csvResponse } from './csv.js';
import { get, read, readGroups } from '../../../actions/perform.js';
import { pageSizesOf } from '../../../actions/read/page-sizes.js';
import type { ReadRequest, RecordPage, RecordResult } from '../../../actions/requests.js';
import type { Scope } from '../../../actions/scope.js';
import type { ReadAction } from '../../../model/action.js';
import type { Resource } from '../../../model/resource.js';
import { apiLink } from '../../api-path.js';
import { parametersOf } from '../../query-string.js';
import { metaResponse, type EncodedBody, type HttpResponse } from '../../response.js';
import { JsonBytes } from '../document/json-bytes.js';
import { pageMembers } from '../document/page-members.js';
import type { JsonApiRequest } from '../endpoint.js';
import { idTextInPath } from '../ids.js';
import { withQueryParameters } from '../query/error-parameters.js';
import { paramsOf } from '../query/filter.js';
import { groupLimitOf, pagingOf } from '../query/paging.js';
import { queryShape, type QueryShape, type QueryTarget } from '../query/shape.js';

/** A read that returns a page, and how the route writes it. */
export interface ListRequest extends QueryTarget {
  readonly action: ReadAction | undefined;
  /** The path that the paging links start with. */
  readonly path: string;
  readonly from?: ReadRequest['from'];
  /** Overrides the fields that the query string selects. */
  readonly select?: readonly string[];
  /** Writes the document's `data` and `included`. */
  write(out: JsonBytes, page: RecordPage, shape: QueryShape): void;
}

export async function serveList(
  scope: Scope,
  request: JsonApiRequest,
  listing: ListRequest,
): Promise<HttpResponse> {
  const { resource, action, from } = listing;
  const parameters = parametersOf(request);
  const shape = queryShape(scope.model, listing, parameters);
  const { filter, result } = shape;
  const paging = pagingOf(shape.page, parameters, pageSizesOf(action));
  try {
    const options = {
      resource,
      from,
      action: from ? undefined : action?.name,
      args: shape.readArgs?.(parameters),
      filter: filter?.text,
      params: filter && paramsOf(filter, parameters, scope.model.app.limits),
      search: shape.search === undefined ? undefined : parameters[shape.search]?.value,
      parsedFilter: filter?.syntax,
      sort: shape.sort,
      select: listing.select ?? result.select,
      load: result.load,
      include: listing.select ? undefined : result.include,
      limit: paging.limit,
      offset: paging.offset,
      after: paging.after,
      before: paging.before,
      count: paging.count,
    };
    if (listing.routeKind === 'list' && prefers(request.headers.accept, CSV))
      return await csvResponse(scope, options, action, parameters);
    const page = await read(scope, options);
    const url = () => apiLink(request.raw, listing.path);
    const body = JsonBytes.object((out) => {
      listing.write(out, page, shape);
      out.raw(pageMembers(page, paging, url, parameters));
    });
    return { status: 200, body };
  } catch (thrown) {
    throw withQueryParameters(thrown, shape);
  }
}

export function writeMany(
  out: JsonBytes,
  { selection, records }: RecordPage,
  { result }: QueryShape,
): void {
  result.presentation.writerFor(selection).many(out, records);
}

export function writeFirst(
  out: JsonBytes,
  { selection, records }: RecordPage,
  { result }: QueryShape,
): void {
  result.presentation.writerFor(selection).one(out, records[0]);
}

export function documentOf(
  { record, selection }: RecordResult,
  { result }: QueryShape,
): EncodedBody {
  return JsonBytes.object((out) => result.presentation.writerFor(selection).one(out, record));
}

export function readRecords(
  scope: Scope,
  request: JsonApiRequest,
  resource: Resource,
  action: ReadAction,
  path: string,
): Promise<HttpResponse> {
  const use = action.get ? 'single' : 'list';
  const write = action.get ? writeFirst : writeMany;
  return serveList(scope, request, { routeKind: use, resource, action, path, write });
}

export async function readRecord(
  scope: Scope,
  request: JsonApiRequest<'id'>,
  resource: Resource,
  action: ReadAction,
): Promise<HttpResponse> {
  const parameters = parametersOf(request);
  const shape = queryShape(scope.model, { routeKind: 'record', resource, action }, parameters);
  const { select, load, include } = shape.result;
  const id = idTextInPath(resource, request);
  try {
    const args = shape.readArgs?.(parameters);
    const found = await get(scope, { resource, id, args, select, load, include });
    return { status: 200, body: documentOf(found, shape) };
  } catch (thrown) {
    throw withQueryParameters(thrown, shape);
  }
}

export async function readAggregate(
  scope: Scope,
  request: JsonApiRequest,
  resource: Resource,
  action: ReadAction,
): Promise<HttpResponse> {
  const parameters = parametersOf(request);
  const shape = queryShape(scope.model, { routeKind: 'groups', resource, action }, parameters);
  const { filter } = shape;
  try {
    const groups = await readGroups(scope, {
      resource,
      args: shape.readArgs?.(parameters),
      filter: filter?.text,
      params: filter && paramsOf(filter, parameters, scope.model.app.limits),
      parsedFilter: filter?.syntax,
      groupBy: shape.groupBy,
      values: shape.groupValues,
      sort: shape.sort,
      limit: groupLimitOf(shape.page, parameters),
    });
    return metaResponse({ groups });
  } catch (thrown) {
    throw withQueryParameters(thrown, shape);
  }
}
