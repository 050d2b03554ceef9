import { callGeneric, create, destroy, update } from '../../../actions/perform.js';
import type { RecordResult } from '../../../actions/requests.js';
import type { Scope } from '../../../actions/scope.js';
import { dryRun } from '../../../actions/write/single.js';
import { defined } from '../../../errors/invariant.js';
import type { GenericAction, WriteAction } from '../../../model/action.js';
import type { Resource } from '../../../model/resource.js';
import { metaResponse, NO_CONTENT, type HttpResponse } from '../../response.js';
import { baseUrlOf } from '../../base-url.js';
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

/** Serves a create, update, destroy or generic action, with the request body as its input. */
export async function serveWrite(
  scope: Scope,
  request: JsonApiRequest,
  target: WriteEndpointTarget,
): Promise<HttpResponse> {
  const { resource, action, id } = target;
  const use = ROUTE_KINDS[action.type];
  const shape = queryShape(
    scope.model,
    { routeKind: use, resource, action },
    parametersOf(request),
  );
  const { body, headers } = request;
  const submission =
    body !== undefined && bodyFormOf(headers['content-type']) === 'document'
      ? await inputFromResourceObject(scope, target, documentWith('data', body).data, '/data')
      : inputFromPlainBody(body);
  const { select, load, include } = shape.result;
  const call = { resource, action: action.name, input: submission.input, select, load, include };
  try {
    if (shape.dryRun) return await dryRun(scope, { ...call, id }).then(() => NO_CONTENT);
    switch (action.type) {
      case 'create': {
        const written = await create(scope, call);
        return written.created
          ? createdResponse(written, shape, request)
          : recordResponse(written, shape);
      }
      case 'update':
        return recordResponse(await update(scope, { ...call, id: defined(id, 'the id') }), shape);
      case 'destroy':
        await destroy(scope, { ...call, id: defined(id, 'the id') });
        return NO_CONTENT;
      case 'generic':
        return metaResponse({ result: (await callGeneric(scope, call)) ?? null });
    }
  } catch (thrown) {
    throw withBodyPointers(submission, thrown);
  }
}

function recordResponse(found: RecordResult, shape: QueryShape): HttpResponse {
  return { status: 200, body: documentOf(found, shape) };
}

function createdResponse(
  found: RecordResult,
  shape: QueryShape,
  request: JsonApiRequest,
): HttpResponse {
  const { resource } = found.selection;
  const location = baseUrlOf(request.raw) + recordPath(resource, idWriter(resource)(found.record));
  return { status: 201, body: documentOf(found, shape), headers: { location } };
}
