import type { FastifyRequest } from 'fastify';
import type { Limits } from '../../model/model.js';
import { isObject, type JsonObject } from '../../values/json.js';
import { parseJson } from '../body/parse-json.js';
import { badRequest, methodNotAllowed } from '../http-error.js';
import { parametersOf } from '../query-string.js';

/** The parameters of a GraphQL request, from the body or the URL. */
export interface GraphqlRequest {
  readonly query: string;
  readonly variables: JsonObject;
  readonly operationName: string | undefined;
}

const BODY_HINT =
  'send { "query": "…", "variables": {…}, "operationName": "…" }; only query is needed';

export function parseGraphqlRequest(request: FastifyRequest, limits: Limits): GraphqlRequest {
  const { method } = request;
  if (!['GET', 'HEAD', 'POST'].includes(method)) throw methodNotAllowed(method, ['GET', 'POST']);
  const sent = method === 'POST' ? request.body : fromUrl(request, limits);
  if (!isObject(sent)) throw badRequest('The body must be one JSON object.', { hint: BODY_HINT });
  const { query, variables = null, operationName = null } = sent;
  if (typeof query !== 'string') throw badRequest('"query" must be a string.', { hint: BODY_HINT });
  if (variables !== null && !isObject(variables)) {
    throw badRequest('"variables" must be an object.');
  }
  if (operationName !== null && typeof operationName !== 'string') {
    throw badRequest('"operationName" must be a string.');
  }
  dropPrototypes(variables);
  return { query, variables: variables ?? {}, operationName: operationName || undefined };
}

function fromUrl(request: FastifyRequest, limits: Limits): unknown {
  const given = new Map(parametersOf(request).map(({ name, value }) => [name, value]));
  const variables = given.get('variables');
  return {
    query: given.get('query'),
    operationName: given.get('operationName'),
    variables: variables ? parseJson(variables, limits, 'The parameter "variables"') : null,
  };
}

/**
 * Removes prototypes, because the library would otherwise find an input named `constructor` in
 * every object.
 */
function dropPrototypes(value: unknown): void {
  if (typeof value !== 'object' || value === null) return;
  if (isObject(value)) Object.setPrototypeOf(value, null);
  for (const item of Object.values(value)) dropPrototypes(item);
}
