import type { FastifyReply, FastifyRequest } from 'fastify';
import {
  execute,
  getOperationAST,
  GraphQLError,
  OperationTypeNode,
  type DocumentNode,
  type ExecutionArgs,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import { AshlarError } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import type { Model } from '../../model/model.js';
import {
  EVENT_STREAM,
  formatEvent,
  serveEventStream,
  wantsEventStream,
  type ScopeRunner,
  type StreamedRequest,
} from '../event-stream.js';
import { send } from '../response.js';
import type { Gateway } from '../gateway.js';
import { badRequest, HttpError, isClientError } from '../http-error.js';
import {
  errorEntriesFor,
  GraphqlQueryError,
  requestErrorResponse,
  mediaTypeFor,
  MAX_ERRORS,
  type GraphqlErrorEntry,
} from './errors.js';
import { OperationResolver } from './resolver.js';
import { valueErrorEntry, locationsOf, queryErrorAt } from './query-errors.js';
import { QueryCache } from './query-cache.js';
import { parseGraphqlRequest } from './request.js';
import { checkRepeats, coerceVariables } from './variables.js';

const queriesByModel = new WeakMap<Model, QueryCache>();

/** A request that has been checked against one model. */
interface CheckedOperation {
  readonly model: Model;
  readonly type: OperationTypeNode;
  readonly execution: ExecutionArgs;
}

/**
 * Serves a GraphQL request. It throws if the operation cannot start; later errors are returned
 * beside the data. A client that asks for an event stream gets the protocol of `graphql-sse`.
 */
export async function serve(
  gateway: Gateway,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<void> {
  const withScope: ScopeRunner = (work) => gateway.asCaller(request, work);
  const model = await withScope((scope) => Promise.resolve(scope.model));
  const streams = wantsEventStream(request) && request.method !== 'HEAD';
  const sendOnce = (body: string) =>
    send(reply, { status: 200, type: EVENT_STREAM, body: lastEvents(body) });
  let operation: CheckedOperation;
  try {
    operation = checkOperation(model, request);
  } catch (thrown) {
    // The protocol reports a mistake in the query as a result, which is all that an EventSource can read.
    if (streams && thrown instanceof GraphqlQueryError)
      return sendOnce(JSON.stringify({ errors: thrown.entries }));
    throw thrown;
  }
  if (operation.type === OperationTypeNode.SUBSCRIPTION) {
    if (streams) return serveEventStream(gateway, reply, subscription(gateway, request));
    throw badRequest('A subscription needs the header "Accept: text/event-stream".', {
      status: 406,
    });
  }
  const body = await run(gateway, request, operation, withScope);
  if (streams) sendOnce(body);
  else send(reply, { status: 200, type: mediaTypeFor(request), body });
}

function checkOperation(model: Model, request: FastifyRequest): CheckedOperation {
  const { limits } = model.app;
  const { query, variables, operationName } = parseGraphqlRequest(request, limits);
  const queries = queriesOf(model);
  const { schema } = queries.api;
  const { document, repeats } = queries.check(query);
  const operation = chooseOperation(schema, document, operationName);
  if (operation.operation === OperationTypeNode.MUTATION) requirePost(request);
  checkRepeats(repeats, coerceVariables(schema, operation, variables), limits);
  return {
    model,
    type: operation.operation,
    execution: { schema, document, operationName, variableValues: variables },
  };
}

/** Executes an operation, and returns the JSON text of its result. */
async function run(
  gateway: Gateway,
  request: FastifyRequest,
  { model, type, execution }: CheckedOperation,
  withScope: ScopeRunner,
): Promise<string> {
  const resolver = new OperationResolver(
    gateway,
    request,
    queriesOf(model).api,
    model.app.limits,
    withScope,
  );
  const { data, errors: failures = [] } = await execute({
    ...execution,
    fieldResolver: resolver.resolve,
  });
  if (type === OperationTypeNode.SUBSCRIPTION) {
    // No write would announce the end of such a failure, so it must not pass for a result.
    const passing = failures.find(({ originalError }) => !isLasting(originalError));
    if (passing) throw defined(passing.originalError, 'the cause of a failure');
  }
  const entries = failures.slice(0, MAX_ERRORS).flatMap((error) => toErrorEntries(gateway, error));
  const errors = [...entries, ...resolver.runErrors];
  return JSON.stringify(errors.length > 0 ? { errors, data } : { data });
}

function isLasting(cause: Error | undefined): boolean {
  if (cause === undefined || cause instanceof GraphQLError) return true;
  return cause instanceof AshlarError && isClientError(cause) && cause.code !== 'rate_limited';
}

/** Runs a subscription's fields as a query each time, on the model that is then current. */
function subscription(gateway: Gateway, request: FastifyRequest): StreamedRequest {
  return {
    event: 'next',
    read: (withScope) =>
      run(gateway, request, checkOperation(gateway.app.model, request), withScope),
    lastEvents: (thrown) => lastEvents(String(requestErrorResponse(gateway, request, thrown).body)),
  };
}

function lastEvents(body: string): string {
  return formatEvent('next', body) + formatEvent('complete');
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
