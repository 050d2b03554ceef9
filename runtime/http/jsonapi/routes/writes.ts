import { callGeneric, create, destroy, update } from '../../../actions/perform.js';
import type { Found } from '../../../actions/requests.js';
import type { Scope } from '../../../actions/scope.js';
import { dryRun } from '../../../actions/write/dry-run.js';
import { defined } from '../../../errors/invariant.js';
import type { GenericAction, WriteAction } from '../../../model/action.js';
import type { Resource } from '../../../model/resource.js';
import { metaAnswer, NO_CONTENT, type Answer } from '../../answer.js';
import { baseUrlOf } from '../../base-url.js';
import { bodyFormOf } from '../../media-types.js';
import { parametersOf } from '../../query-string.js';
import { idWriter, recordPath } from '../ids.js';
import { documentWith } from '../input/document.js';
import { submissionOf } from '../input/resource-object.js';
import { plainSubmission, pointInto } from '../input/submission.js';
import { queryShape, type Shape } from '../query/shape.js';
import type { RouteRequest } from '../route.js';
import { documentOf } from './reads.js';

export interface Write {
  readonly resource: Resource;
  readonly action: WriteAction | GenericAction;
  readonly id?: string;
}

const USES = { create: 'write', update: 'write', destroy: 'destroy', generic: 'none' } as const;

/** Serves a create, update, destroy or generic action, with the request body as its input. */
export async function write(scope: Scope, request: RouteRequest, target: Write): Promise<Answer> {
  const { resource, action, id } = target;
  const use = USES[action.type];
  const shape = queryShape(scope.model, { use, resource, action }, parametersOf(request));
  const { body, headers } = request;
  const submission =
    body !== undefined && bodyFormOf(headers['content-type']) === 'document'
      ? await submissionOf(scope, target, documentWith('data', body).data, '/data')
      : plainSubmission(body);
  const { select, load, include } = shape.result;
  const call = { resource, action: action.name, input: submission.input, select, load, include };
  try {
    if (shape.dryRun) return await dryRun(scope, { ...call, id }).then(() => NO_CONTENT);
    switch (action.type) {
      case 'create': {
        const written = await create(scope, call);
        return written.created ? created(written, shape, request) : shown(written, shape);
      }
      case 'update':
        return shown(await update(scope, { ...call, id: defined(id, 'the id') }), shape);
      case 'destroy':
        await destroy(scope, { ...call, id: defined(id, 'the id') });
        return NO_CONTENT;
      case 'generic':
        return metaAnswer({ result: (await callGeneric(scope, call)) ?? null });
    }
  } catch (thrown) {
    throw pointInto(submission, thrown);
  }
}

function shown(found: Found, shape: Shape): Answer {
  return { status: 200, body: documentOf(found, shape) };
}

function created(found: Found, shape: Shape, request: RouteRequest): Answer {
  const { resource } = found.selection;
  const location = baseUrlOf(request.raw) + recordPath(resource, idWriter(resource)(found.record));
  return { status: 201, body: documentOf(found, shape), headers: { location } };
}
