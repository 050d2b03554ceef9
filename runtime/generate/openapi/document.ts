import { createHash } from 'node:crypto';
import type { Model } from '../../model/model.js';
import type { Resource } from '../../model/resource.js';
import { isObject } from '../../values/json.js';
import { pascalCase } from '../json-schema/definitions.js';
import { actionOperations } from './action-routes.js';
import { appRouteOperations, ROUTES_TAG } from './app-routes.js';
import { BATCH_TAG, batchOperations } from './batch-route.js';
import { canOperations } from './can-routes.js';
import { errorResponses } from './errors.js';
import { groupsOperations } from './groups-route.js';
import { exposedResources, recordSchema, storedResources } from './records.js';
import { relationshipOperations } from './relationship-routes.js';
import { runOperations, RUNS_TAG } from './run-routes.js';
import { SERVER_OPERATIONS, SERVER_TAG } from './server-routes.js';
import {
  JSON_API,
  OpenApiComponents,
  type OpenApiOperation,
  type OpenApiObject,
} from './components.js';

const RESOURCE_OPERATIONS = [
  actionOperations,
  groupsOperations,
  canOperations,
  relationshipOperations,
];
const TOKEN = { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' };

/**
 * Builds the OpenAPI 3.1 document of the HTTP API. It has no `servers`, because the address is
 * known only from a request.
 */
export function openApiDocument(model: Model): OpenApiObject {
  const spec = new OpenApiComponents(model);
  const resources = exposedResources(model);
  // Records are named first, so that no other schema takes one of their names.
  for (const resource of model.app.apiPath ? storedResources(model) : [])
    recordSchema(spec, resource);
  const { apiPath } = model.app;
  const ofApi = () => [
    ...resources.flatMap((resource) =>
      RESOURCE_OPERATIONS.flatMap((of) =>
        of(spec, resource).map((each) => withEventStream(resource, each)),
      ),
    ),
    ...batchOperations(spec),
    ...runOperations(spec),
  ];
  const moved = (each: OpenApiOperation) => ({
    ...each,
    path: apiPath + each.path.slice('/api'.length),
  });
  const operations = [
    ...(apiPath === undefined ? [] : ofApi().map(moved)),
    ...appRouteOperations(spec),
    ...model.registry
      .hooks('describeRoutes')
      .flatMap(({ hook }) => hook(model))
      .map((route) => ({
        ...route,
        responses: { ...route.responses, ...errorResponses(spec, [404]) },
      })),
    ...SERVER_OPERATIONS,
  ];
  const tags = [
    ...resources.map(({ plural, description }) => ({ name: plural, description })),
    ...[BATCH_TAG, RUNS_TAG, ROUTES_TAG, SERVER_TAG].map((name) => ({ name })),
  ];
  const api = {
    tags: tags.filter(({ name }) => operations.some(({ tag }) => tag === name)),
    // The token is optional, because policies decide what a caller without one may do.
    security: [...Object.keys(securitySchemesOf(model)).map((name) => ({ [name]: [] })), {}],
    paths: pathsOf(spec, operations),
    components: componentsOf(spec),
  };
  const { name: title, description } = model.app;
  const version = createHash('sha256').update(JSON.stringify(api)).digest('hex').slice(0, 12);
  return { openapi: '3.1.0', info: { title, description, version }, ...api };
}

export function openApiText(model: Model): string {
  return `${JSON.stringify(openApiDocument(model), null, 2)}\n`;
}

/** Adds the event stream to a read that can stay open. Each event's data is the usual document. */
function withEventStream(resource: Resource, operation: OpenApiOperation): OpenApiOperation {
  const { method, path, responses } = operation;
  const related = /\/\{id\}\/(?:relationships\/)?(\w+)$/.exec(path)?.[1];
  const read = resource.relationships.find(({ name }) => name === related)?.target ?? resource;
  const success = responses[200];
  const isLive = read.live && method === 'get' && !path.endsWith('/-/can');
  if (!isLive || !isObject(success?.content)) return operation;
  const content = { ...success.content, 'text/event-stream': success.content[JSON_API] };
  const description = `${String(success.description)} As an event stream, it is the data of each \`result\` event.`;
  return { ...operation, responses: { ...responses, 200: { ...success, description, content } } };
}

function pathsOf(spec: OpenApiComponents, operations: readonly OpenApiOperation[]): OpenApiObject {
  const { operationIds } = spec;
  const headers = extensionHeaders(spec);
  const paths: Record<string, Record<string, OpenApiObject>> = {};
  for (const { path, method, idWords: words, tag, open, ...rest } of operations) {
    const id = pascalCase(words).replace(/^./, (first) => first.toLowerCase());
    const security = open ? [] : undefined;
    const operation = { operationId: operationIds.take(id), tags: [tag], ...rest, security };
    if (!open && headers.length > 0)
      operation.parameters = [...(rest.parameters ?? []), ...headers];
    (paths[path] ??= {})[method] = operation;
  }
  return paths;
}

/** Describes the headers that extensions read on every request that has a caller. */
function extensionHeaders({ model, parameters }: OpenApiComponents): OpenApiObject[] {
  return model.registry
    .hooks('requestHeaders')
    .flatMap(({ hook }) => Object.entries(hook(model)))
    .map(([name, description]) =>
      parameters.refer(model.app, name, () => ({
        name,
        in: 'header',
        description,
        schema: { type: 'string' },
      })),
    );
}

/** Builds the components. Schemas come last, because building the others may add to them. */
function componentsOf(spec: OpenApiComponents): OpenApiObject {
  const [parameters, responses] = [spec.parameters.all(), spec.responses.all()];
  return {
    schemas: spec.schemas.all(),
    parameters,
    responses,
    securitySchemes: securitySchemesOf(spec.model),
  };
}

function securitySchemesOf(model: Model): OpenApiObject {
  const added = model.registry
    .hooks('securitySchemes')
    .flatMap(({ hook }) => Object.entries(hook(model)));
  return { token: TOKEN, ...Object.fromEntries(added) };
}
