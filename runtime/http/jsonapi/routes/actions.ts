import type { FastifyRequest } from 'fastify';
import { publicPath } from '../../api-path.js';
import type { Scope } from '../../../actions/scope.js';
import { AshlarError } from '../../../errors/ashlar-error.js';
import { hintAmong } from '../../../errors/suggest.js';
import type { WriteAction, Action, PrimaryActions } from '../../../model/action.js';
import type { Model } from '../../../model/model.js';
import type { Resource } from '../../../model/resource.js';
import type { HttpResponse } from '../../response.js';
import { methodNotAllowed } from '../../http-error.js';
import { idTextInPath } from '../ids.js';
import { resourceAt } from '../resources.js';
import { methodOf, type JsonApiRequest } from '../endpoint.js';
import { readAggregate, readRecord, readRecords } from './reads.js';
import { serveWrite } from './writes.js';

type Methods<Type = keyof PrimaryActions> = ReadonlyMap<string, Type>;

const ON_COLLECTION: Methods = new Map([
  ['GET', 'read'],
  ['POST', 'create'],
]);

const ON_RECORD: Methods = new Map([
  ['GET', 'read'],
  ['PATCH', 'update'],
  ['DELETE', 'destroy'],
]);

const ON_AGGREGATE: Methods<'read'> = new Map([['GET', 'read']]);

/** Serves `/api/PLURAL`. */
export function serveCollection(
  scope: Scope,
  request: JsonApiRequest<'plural'>,
): Promise<HttpResponse> {
  const resource = resourceAt(scope.model, request.params.plural);
  const action = primaryFor(resource, request, ON_COLLECTION);
  return action.type === 'read'
    ? readRecords(scope, request, resource, action, `/api/${resource.plural}`)
    : serveWrite(scope, request, { resource, action });
}

/** Serves `/api/PLURAL/ID`. */
export function serveRecord(
  scope: Scope,
  request: JsonApiRequest<'plural' | 'id'>,
): Promise<HttpResponse> {
  const resource = resourceAt(scope.model, request.params.plural);
  const action = primaryFor(resource, request, ON_RECORD);
  return action.type === 'read'
    ? readRecord(scope, request, resource, action)
    : serveWrite(scope, request, { resource, action, id: idTextInPath(resource, request) });
}

/** Serves `/api/PLURAL/-/aggregate`. */
export function serveAggregate(
  scope: Scope,
  request: JsonApiRequest<'plural'>,
): Promise<HttpResponse> {
  const resource = resourceAt(scope.model, request.params.plural);
  return readAggregate(scope, request, resource, primaryFor(resource, request, ON_AGGREGATE));
}

/** Serves `/api/PLURAL/-/ACTION`. */
export function serveNamed(
  scope: Scope,
  request: JsonApiRequest<'plural' | 'action'>,
): Promise<HttpResponse> {
  const resource = resourceAt(scope.model, request.params.plural);
  const action = actionAt(resource, request.params.action);
  if (needsRecord(action)) throw servedElsewhere(request, resource, action);
  checkMethod(request, action);
  return action.type === 'read'
    ? readRecords(scope, request, resource, action, `/api/${resource.plural}/-/${action.name}`)
    : serveWrite(scope, request, { resource, action });
}

/** Serves `/api/PLURAL/ID/-/ACTION`. */
export function serveNamedOnRecord(
  scope: Scope,
  request: JsonApiRequest<'plural' | 'id' | 'action'>,
): Promise<HttpResponse> {
  const resource = resourceAt(scope.model, request.params.plural);
  const action = actionAt(resource, request.params.action);
  if (!needsRecord(action)) throw servedElsewhere(request, resource, action);
  checkMethod(request, action);
  return serveWrite(scope, request, { resource, action, id: idTextInPath(resource, request) });
}

/** Finds the create or update that a request is for, before its body is read. Any other request gives undefined. */
export function formTargetOf(
  model: Model,
  request: FastifyRequest,
): { resource: Resource; action: WriteAction } | undefined {
  const { plural = '', action: name = '' } = request.params as Partial<Record<string, string>>;
  const route = `${request.method} ${request.routeOptions.url}`;
  const isNamed = /^POST \/api\/:plural(\/:id)?\/-\/:action$/.test(route);
  if (!isNamed && route !== 'POST /api/:plural' && route !== 'PATCH /api/:plural/:id')
    return undefined;
  const resource = resourceAt(model, plural);
  const type = route.includes(':id') ? 'update' : 'create';
  const action = isNamed ? actionAt(resource, name) : resource.primary[type];
  return action?.expose && action.type === type ? { resource, action } : undefined;
}

function primaryFor<Type extends keyof PrimaryActions>(
  { primary }: Resource,
  request: JsonApiRequest,
  methods: Methods<Type>,
): NonNullable<PrimaryActions[Type]> {
  const type = methods.get(methodOf(request));
  const action = type && primary[type];
  if (action?.expose) return action;
  const allowed = [...methods].filter(([, each]) => primary[each]?.expose);
  throw methodNotAllowed(
    request.method,
    allowed.map(([method]) => method),
  );
}

function actionAt(resource: Resource, name: string): Action {
  const action = resource.actions.get(name);
  if (action?.expose) return action;
  const exposed = [...resource.actions.values()].filter((each) => each.expose);
  throw new AshlarError({
    code: 'not_found',
    message: `${resource.name} has no action "${name}".`,
    hint: hintAmong(
      name,
      exposed.map((each) => each.name),
    ),
  });
}

function needsRecord(action: Action): action is Extract<Action, { type: 'update' | 'destroy' }> {
  return action.type === 'update' || action.type === 'destroy';
}

function methodFor(action: Action): string {
  return action.type === 'read' ? 'GET' : 'POST';
}

function checkMethod(request: JsonApiRequest, action: Action): void {
  const method = methodFor(action);
  if (methodOf(request) !== method) throw methodNotAllowed(request.method, [method]);
}

function servedElsewhere(
  request: JsonApiRequest,
  { name, plural }: Resource,
  action: Action,
): AshlarError {
  const path = publicPath(
    request.raw,
    `/api/${plural}${needsRecord(action) ? '/ID' : ''}/-/${action.name}`,
  );
  return new AshlarError({
    code: 'not_found',
    message: `${name}.${action.name} is not served at this address.`,
    hint: `use ${methodFor(action)} ${path}`,
  });
}
