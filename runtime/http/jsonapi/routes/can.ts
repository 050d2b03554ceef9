import { can } from '../../../actions/ask/can.js';
import { lookupActionOf } from '../../../actions/ask/record.js';
import type { Scope } from '../../../actions/scope.js';
import type { Action } from '../../../model/action.js';
import type { Resource } from '../../../model/resource.js';
import type { Id, Permission } from '../../../model/session.js';
import type { HttpResponse } from '../../response.js';
import { parametersOf } from '../../query-string.js';
import { idTextInPath } from '../ids.js';
import { refuseParameters } from '../query/parameter-names.js';
import { resourceAt } from '../resources.js';
import type { JsonApiRequest } from '../endpoint.js';

/** Serves `/api/PLURAL/-/can`. */
export function serveCan(scope: Scope, request: JsonApiRequest<'plural'>): Promise<HttpResponse> {
  const resource = resourceAt(scope.model, request.params.plural);
  refuseParameters(parametersOf(request));
  return permissionsResponse(scope, resource, [...resource.actions.values()]);
}

/** Serves `/api/PLURAL/ID/-/can`, which covers the actions that work on a stored record. */
export function serveCanOnRecord(
  scope: Scope,
  request: JsonApiRequest<'plural' | 'id'>,
): Promise<HttpResponse> {
  const resource = resourceAt(scope.model, request.params.plural);
  refuseParameters(parametersOf(request));
  const actions = [...resource.actions.values()].filter(lookupActionOf);
  return permissionsResponse(scope, resource, actions, idTextInPath(resource, request));
}

async function permissionsResponse(
  scope: Scope,
  resource: Resource,
  asked: readonly Action[],
  id?: Id,
): Promise<HttpResponse> {
  const answers = new Map<string, Permission>();
  for (const { name, expose } of asked) {
    if (expose) answers.set(name, await can(scope, { resource, action: name, id }));
  }
  return { status: 200, body: JSON.stringify({ meta: { actions: Object.fromEntries(answers) } }) };
}
