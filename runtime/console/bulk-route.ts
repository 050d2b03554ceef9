import { findAction } from '../actions/find.js';
import { destroy, update } from '../actions/perform.js';
import type { Scope } from '../actions/scope.js';
import { dryRun } from '../actions/write/single.js';
import { transact } from '../data/transactions.js';
import { badRequest, HttpError, httpLimitError } from '../http/http-error.js';
import { writeOnce } from '../http/idempotency.js';
import type { JsonApiRequest } from '../http/jsonapi/endpoint.js';
import { idAsInput } from '../http/jsonapi/ids.js';
import { documentWith, fieldsAt, objectAt, textAt } from '../http/jsonapi/input/document.js';
import { inputFromPlainBody, withBodyPointers } from '../http/jsonapi/input/request-input.js';
import { resourceAt } from '../http/jsonapi/resources.js';
import { NO_CONTENT, type HttpResponse } from '../http/response.js';
import { isList, type JsonObject } from '../values/json.js';

const ITEM = { name: 'a record', members: ['id', 'input'] };

interface BulkItem {
  readonly id: string;
  readonly input: JsonObject;
}

/**
 * Runs one update or destroy on several records, in one transaction. The API's atomic operations
 * cannot do this, because they reach only the primary actions.
 */
export async function serveBulk(
  scope: Scope,
  request: JsonApiRequest<'plural' | 'action'>,
): Promise<HttpResponse> {
  const resource = resourceAt(scope.model, request.params.plural);
  const type =
    resource.actions.get(request.params.action)?.type === 'destroy' ? 'destroy' : 'update';
  const action = findAction(scope, resource, type, request.params.action);
  const body = documentWith('records', request.body);
  const items = itemsOf(scope, body);
  const perform = body.dry_run === true ? dryRun : type === 'update' ? update : destroy;

  async function performAll(inner: Scope): Promise<void> {
    for (const { id, input } of items) {
      try {
        await perform(inner, { resource, action: action.name, id: idAsInput(resource, id), input });
      } catch (thrown) {
        throw aboutRecord(
          withBodyPointers(inputFromPlainBody(input), thrown),
          `${resource.name} ${id}`,
        );
      }
    }
  }

  if (body.dry_run === true) return performAll(scope).then(() => NO_CONTENT);
  return writeOnce<HttpResponse, null>(scope, request, {
    perform: (outer) =>
      transact(outer, undefined, performAll, { retry: true }).then(() => [NO_CONTENT, null]),
    repeat: () => Promise.resolve(NO_CONTENT),
  });
}

function itemsOf({ model }: Scope, { records }: JsonObject): BulkItem[] {
  const { limits } = model.app;
  if (!isList(records)) throw badRequest('records must be a list.', { pointer: '/records' });
  if (records.length > limits.operations)
    throw httpLimitError(limits, 'operations', 'Too many records are selected');
  return records.map((record, index) => {
    const at = `/records/${index}`;
    const { id, input = {} } = objectAt(record, at, ITEM);
    return { id: textAt(id, `${at}/id`), input: fieldsAt(input, `${at}/input`) };
  });
}

/** Says which record an error is about. */
function aboutRecord(thrown: unknown, record: string): unknown {
  if (!(thrown instanceof HttpError)) return thrown;
  const errors = thrown.errors.map((error) => ({
    ...error,
    message: `${record}: ${error.message}`,
  }));
  return new HttpError(errors, thrown.headers, { cause: thrown.cause });
}
