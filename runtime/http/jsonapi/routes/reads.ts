import { get, read, readGroups } from '../../../actions/perform.js';
import { pageSizesOf } from '../../../actions/read/page-sizes.js';
import type { Found, Page, ReadRequest } from '../../../actions/requests.js';
import type { Scope } from '../../../actions/scope.js';
import type { ReadAction } from '../../../model/action.js';
import type { Resource } from '../../../model/resource.js';
import { metaAnswer, type Answer, type Encoded } from '../../answer.js';
import { baseUrlOf } from '../../base-url.js';
import { parametersOf } from '../../query-string.js';
import { JsonBytes } from '../document/json-bytes.js';
import { pageMembers } from '../document/page-members.js';
import { idTextInPath } from '../ids.js';
import { blameParameters } from '../query/blame.js';
import { paramsOf } from '../query/filter.js';
import { pagingOf } from '../query/paging.js';
import { queryShape, type Shape, type Target } from '../query/shape.js';
import type { RouteRequest } from '../route.js';

/** A read that returns a page, and how the route writes it. */
export interface Listing extends Target {
  readonly action: ReadAction | undefined;
  /** The path that the paging links start with. */
  readonly path: string;
  readonly from?: ReadRequest['from'];
  /** Overrides the fields that the query string selects. */
  readonly select?: readonly string[];
  /** Writes the document's `data` and `included`. */
  write(out: JsonBytes, page: Page, shape: Shape): void;
}

export async function list(scope: Scope, request: RouteRequest, listing: Listing): Promise<Answer> {
  const { resource, action, from } = listing;
  const parameters = parametersOf(request);
  const shape = queryShape(scope.model, listing, parameters);
  const { filter, result } = shape;
  const paging = pagingOf(shape.page, parameters, pageSizesOf(action));
  try {
    const page = await read(scope, {
      resource,
      from,
      action: from ? undefined : action?.name,
      args: shape.readArgs?.(parameters),
      filter: filter?.text,
      params: filter && paramsOf(filter, parameters, scope.model.app.limits),
      sort: shape.sort,
      select: listing.select ?? result.select,
      load: result.load,
      include: listing.select ? undefined : result.include,
      limit: paging.limit,
      offset: paging.offset,
      after: paging.after,
      before: paging.before,
      count: paging.count,
    });
    const url = () => baseUrlOf(request.raw) + listing.path;
    const body = JsonBytes.object((out) => {
      listing.write(out, page, shape);
      out.raw(pageMembers(page, paging, url, parameters));
    });
    return { status: 200, body };
  } catch (thrown) {
    throw blameParameters(thrown, shape);
  }
}

export function writeMany(out: JsonBytes, { selection, records }: Page, { result }: Shape): void {
  result.presentation.writerFor(selection).many(out, records);
}

export function writeFirst(out: JsonBytes, { selection, records }: Page, { result }: Shape): void {
  result.presentation.writerFor(selection).one(out, records[0]);
}

export function documentOf({ record, selection }: Found, { result }: Shape): Encoded {
  return JsonBytes.object((out) => result.presentation.writerFor(selection).one(out, record));
}

export function readRecords(
  scope: Scope,
  request: RouteRequest,
  resource: Resource,
  action: ReadAction,
  path: string,
): Promise<Answer> {
  const use = action.get ? 'single' : 'list';
  const write = action.get ? writeFirst : writeMany;
  return list(scope, request, { use, resource, action, path, write });
}

export async function readRecord(
  scope: Scope,
  request: RouteRequest<'id'>,
  resource: Resource,
  action: ReadAction,
): Promise<Answer> {
  const parameters = parametersOf(request);
  const shape = queryShape(scope.model, { use: 'record', resource, action }, parameters);
  const { select, load, include } = shape.result;
  const id = idTextInPath(resource, request);
  try {
    const args = shape.readArgs?.(parameters);
    const found = await get(scope, { resource, id, args, select, load, include });
    return { status: 200, body: documentOf(found, shape) };
  } catch (thrown) {
    throw blameParameters(thrown, shape);
  }
}

export async function readAggregate(
  scope: Scope,
  request: RouteRequest,
  resource: Resource,
  action: ReadAction,
): Promise<Answer> {
  const parameters = parametersOf(request);
  const shape = queryShape(scope.model, { use: 'groups', resource, action }, parameters);
  const { filter } = shape;
  try {
    const groups = await readGroups(scope, {
      resource,
      args: shape.readArgs?.(parameters),
      filter: filter?.text,
      params: filter && paramsOf(filter, parameters, scope.model.app.limits),
      groupBy: shape.groupBy,
      values: shape.groupValues,
    });
    return metaAnswer({ groups });
  } catch (thrown) {
    throw blameParameters(thrown, shape);
  }
}
