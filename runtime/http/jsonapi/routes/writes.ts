import { callGeneric, create, destroy, update } from '../../../actions/perform.js';
import type { RecordResult, WriteRequest } from '../../../actions/requests.js';
import type { Scope } from '../../../actions/scope.js';
import { dryRun } from '../../../actions/write/single.js';
import { defined } from '../../../errors/invariant.js';
import type { GenericAction, WriteAction } from '../../../model/action.js';
import type { Resource } from '../../../model/resource.js';
import type { Json } from '../../../values/json.js';
import { metaResponse, NO_CONTENT, type HttpResponse } from '../../response.js';
import { apiLink } from '../../api-path.js';
import { readWritten, writeOnce, writtenKey } from '../../idempotency.js';
import { bodyFormOf } from '../../media-types.js';
import { parametersOf } from '../../query-string.js';
import { idWriter, recordPath } from '../ids.js';
import { documentWith } from '../input/document.js';
import { inputFromResourceObject } from '../input/resource-object.js';
import { inputFromPlainBody, withBodyPointers } from '../input/request-input.js';
import { queryShape, type QueryShape } from '../query/shape.js';
import type { JsonApiRequest } from '../endpoint.js';
import { documentOf } from './reads.js';

export interface WriteEndpointTarget {
  readonly resource: Resource;
  readonly action: WriteAction | GenericAction;
  readonly id?: string;
}

const ROUTE_KINDS = {
  create: 'write',
  update: 'write',
  destroy: 'destroy',
  generic: 'none',
} as const;

/** What a write has done, as far as its response depends on that. */
type WrittenRecord = [status: number, record: RecordResult];

/** Serves a create, update, destroy or generic action, with the request body as its input. */
export function serveWrite(
  scope: Scope,
  request: JsonApiRequest,
  target: WriteEndpointTarget,
): Promise<HttpResponse> {
  const { resource, action, id } = target;
  const routeKind = ROUTE_KINDS[action.type];
  const shape = queryShape(scope.model, { routeKind, resource, action }, parametersOf(request));
  const { select, load, include } = shape.result;

  async function withInput<T>(inner: Scope, run: (call: WriteRequest) => Promise<T>): Promise<T> {
    const { body, headers } = request;
    const submission =
      body !== undefined && bodyFormOf(headers['content-type']) === 'document'
        ? await inputFromResourceObject(inner, target, documentWith('data', body).data, '/data')
        : inputFromPlainBody(body);
    const { input } = submission;
    try {
      return await run({ resource, action: action.name, input, select, load, include });
    } catch (thrown) {
      throw withBodyPointers(submission, thrown);
    }
  }

  if (shape.dryRun)
    return withInput(scope, (call) => dryRun(scope, { ...call, id })).then(() => NO_CONTENT);
  if (action.type === 'generic') {
    return withInput(scope, async (call) =>
      metaResponse({ result: (await callGeneric(scope, call)) ?? null }),
    );
  }
  return writeOnce<HttpResponse, { status: number; key: Json[] }>(scope, request, {
    async perform(inner) {
      const [status, record] = await withInput(inner, (call) => write(inner, action, call, id));
      return [responseFor([status, record], shape, request), { status, key: writtenKey(record) }];
    },
    async repeat({ status, key }) {
      if (status === NO_CONTENT.status) return NO_CONTENT;
      const record = await readWritten(scope, action, { resource, select, load, include }, key);
      return responseFor([status, record], shape, request);
    },
  });
}

async function write(
  scope: Scope,
  { type }: WriteAction,
  call: WriteRequest,
  id: string | undefined,
): Promise<WrittenRecord> {
  if (type === 'create') {
    const written = await create(scope, call);
    return [written.created ? 201 : 200, written];
  }
  const onRecord = { ...call, id: defined(id, 'the id') };
  return type === 'update'
    ? [200, await update(scope, onRecord)]
    : [204, await destroy(scope, onRecord)];
}

function responseFor(
  [status, found]: WrittenRecord,
  shape: QueryShape,
  request: JsonApiRequest,
): HttpResponse {
  if (status === NO_CONTENT.status) return NO_CONTENT;
  const body = documentOf(found, shape);
  if (status === 200) return { status, body };
  const { resource } = found.selection;
  const location = apiLink(request.raw, recordPath(resource, idWriter(resource)(found.record)));
  return { status, body, headers: { location } };
}
