// The routes behind `ashlar/client`. A call names a method of a session's resource, and is answered
// with what that method returns, so the client has nothing to translate.
import type { FastifyRequest } from 'fastify';
import { findAction, findResource } from '../../actions/find.js';
import type { Scope } from '../../actions/scope.js';
import { invalidCall } from '../../app/api/arguments.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import type { WriteAction } from '../../model/action.js';
import type { Model } from '../../model/model.js';
import type { Resource } from '../../model/resource.js';
import { isObject, own } from '../../values/json.js';
import { parseJson } from '../body/parse-json.js';
import { formatEvent, serveEventStream } from '../event-stream.js';
import type { RoutePlugin } from '../gateway.js';
import { badRequest } from '../http-error.js';
import { addEndpoint, type JsonApiRequest } from '../jsonapi/endpoint.js';
import { parametersOf } from '../query-string.js';
import { metaResponse, send } from '../response.js';
import { METHODS, readPage, type Call } from './methods.js';
import { addModuleRoutes } from './modules.js';
import { withPointers } from './pointers.js';

const CALL_PATH = '/api/-/call/:resource/:method';

export const callRoutes: RoutePlugin = (router, gateway) => {
  addEndpoint<'resource' | 'method'>(router, gateway, CALL_PATH, {
    async POST(scope, request) {
      const name = request.params.method;
      const method = own(METHODS, name);
      if (method !== undefined)
        return metaResponse(await method(callOf(scope, request)).catch(withPointers));
      const hint = hintAmong(name, Object.keys(METHODS));
      throw new AshlarError({ code: 'not_found', message: `There is no method "${name}".`, hint });
    },
  });
  router.post<{ Params: { resource: string } }>('/api/-/call/:resource/watch', (request, reply) => {
    serveEventStream(gateway, reply, {
      event: 'result',
      read: (withScope) =>
        withScope((scope) => watched(callOf(scope, request))).catch(withPointers),
      lastEvents: (thrown) => formatEvent('error', gateway.handleError(thrown).body?.toString()),
    }).catch((thrown: unknown) => send(reply, gateway.handleError(thrown)));
  });
  addModuleRoutes(router);
};

async function watched(call: Call): Promise<string> {
  const { name, live } = call.resource;
  if (!live) throw invalidCall('watch', `${name} is not live.`, 'give it "live: true"');
  return JSON.stringify({ meta: { result: (await readPage(call, 'watch')).result } });
}

/** Reads a call from the request. The methods check each argument, as they do for a session. */
function callOf(scope: Scope, request: JsonApiRequest<'resource'>): Call {
  const resource = findResource(scope, request.params.resource);
  const { body = {} } = request;
  if (!isObject(body)) throw badRequest("The body must be an object of the method's arguments.");
  const isRepeat = parameterOf(request, 'repeat') !== undefined;
  const { '-call': json, ...files } = body;
  if (typeof json !== 'string') return { ...body, scope, request, resource, isRepeat };
  const sent = parseJson(json, scope.model.app.limits);
  if (!isObject(sent) || !isObject(sent.input))
    throw badRequest('The part "-call" must be an object with "input".');
  return { ...sent, input: { ...sent.input, ...files }, scope, request, resource, isRepeat };
}

/** Finds the action that a call's form is for. Any other request gives undefined. */
export function formTargetOfCall(
  model: Model,
  request: FastifyRequest,
): { resource: Resource; action: WriteAction } | undefined {
  const type = request.routeOptions.url === CALL_PATH ? parameterOf(request, 'form') : undefined;
  if (type !== 'create' && type !== 'update') return undefined;
  const lookup = { model, network: true };
  const resource = findResource(lookup, (request.params as { resource: string }).resource);
  return { resource, action: findAction(lookup, resource, type, parameterOf(request, 'action')) };
}

function parameterOf(request: FastifyRequest, wanted: string): string | undefined {
  return parametersOf(request).find(({ name }) => name === wanted)?.value;
}
