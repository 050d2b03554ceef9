import type { FastifyRequest } from 'fastify';
import {
  execute,
  getOperationAST,
  GraphQLError,
  OperationTypeNode,
  type DocumentNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import type { Model } from '../../model/model.js';
import type { HttpResponse } from '../response.js';
import type { Gateway } from '../gateway.js';
import { badRequest, HttpError } from '../http-error.js';
import { errorEntriesFor, mediaTypeFor, MAX_ERRORS, type GraphqlErrorEntry } from './errors.js';
import { OperationResolver } from './resolver.js';
import { valueErrorEntry, locationsOf, queryErrorAt } from './query-errors.js';
import { QueryCache } from './query-cache.js';
import { parseGraphqlRequest } from './request.js';
import { checkRepeats, coerceVariables } from './variables.js';

const queriesByModel = new WeakMap<Model, QueryCache>();

/**
 * Serves a GraphQL request. It throws if the operation cannot start; later errors are returned
 * beside the data.
 */
export async function serve(gateway: Gateway, request: FastifyRequest): Promise<HttpResponse> {
  const model = await gateway.asCaller(request, (scope) => Promise.resolve(scope.model));
  const { limits } = model.app;
  const { query, variables, operationName } = parseGraphqlRequest(request, limits);
  const queries = queriesOf(model);
  const { schema } = queries.api;
  const { document, repeats } = queries.check(query);
  const operation = chooseOperation(schema, document, operationName);
  if (operation.operation === OperationTypeNode.MUTATION) requirePost(request);
  checkRepeats(repeats, coerceVariables(schema, operation, variables), limits);

  const execution = new OperationResolver(gateway, request, queries.api, limits);
  const { data, errors: failures = [] } = await execute({
    schema,
    document,
    operationName,
    variableValues: variables,
    fieldResolver: execution.resolve,
  });
  const entries = failures.slice(0, MAX_ERRORS).flatMap((error) => toErrorEntries(gateway, error));
  const errors = [...entries, ...execution.runErrors];
  const body = JSON.stringify(errors.length > 0 ? { errors, data } : { data });
  return { status: 200, type: mediaTypeFor(request), body };
}

function queriesOf(model: Model): QueryCache {
  let queries = queriesByModel.get(model);
  if (queries === undefined) queriesByModel.set(model, (queries = new QueryCache(model)));
  return queries;
}

function chooseOperation(
  schema: GraphQLSchema,
  document: DocumentNode,
  name: string | undefined,
): OperationDefinitionNode {
  const chosen = getOperationAST(document, name);
  if (!chosen) throw badRequest('"operationName" must name one of the operations in the query.');
  if (schema.getRootType(chosen.operation)) return chosen;
  throw queryErrorAt([chosen], `This app has no ${chosen.operation}s.`);
}

/** Refuses a mutation sent by GET, because browsers, caches and crawlers may repeat a GET. */
function requirePost({ method }: FastifyRequest): void {
  if (method === 'POST') return;
  const message = 'A mutation must be sent with POST.';
  throw new HttpError({ code: 'bad_request', status: 405, message }, { allow: 'POST' });
}

function toErrorEntries(gateway: Gateway, error: GraphQLError): GraphqlErrorEntry[] {
  const { originalError: cause = error, path, nodes } = error;
  // Validation lets a variable with a default fill a non-null argument, but the client can still
  // send null for it.
  if (cause instanceof GraphQLError && cause.message.startsWith('Argument "')) {
    return [{ ...valueErrorEntry(cause), path }];
  }
  const locations = locationsOf(nodes);
  return errorEntriesFor(gateway, cause).map((entry) => ({ ...entry, locations, path }));
}
