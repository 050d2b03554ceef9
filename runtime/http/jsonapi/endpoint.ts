import type { OutgoingHttpHeaders } from 'node:http';
import { pipeline } from 'node:stream/promises';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import {
  formatEvent,
  serveEventStream,
  wantsEventStream,
  type StreamedRequest,
} from '../event-stream.js';
import { isLiveAddress } from './live.js';
import type { Scope } from '../../actions/scope.js';
import { own } from '../../values/json.js';
import { send, varyBy, type HttpResponse } from '../response.js';
import type { Gateway } from '../gateway.js';
import { badRequest, methodNotAllowed } from '../http-error.js';
import { checkAccept, CSV, prefers } from '../media-types.js';

/** A request with the named path parameters. Its `body` is parsed JSON, or undefined. */
export type JsonApiRequest<Name extends string = never> = FastifyRequest<{
  Params: Readonly<Record<Name, string>>;
}>;

/**
 * Finishes a response that involves a long wait. It runs outside any scope, so it does not delay a
 * reload.
 */
export type DeferredResponse = () => Promise<HttpResponse>;

/** Handles a request as its caller. Anything it throws becomes an error document. */
export type Endpoint<Name extends string = never> = (
  scope: Scope,
  request: JsonApiRequest<Name>,
) => Promise<HttpResponse | DeferredResponse>;

export type JsonApiMethod = 'GET' | 'POST' | 'PATCH' | 'DELETE';

/**
 * Registers a JSON:API path. `GET` also serves HEAD, and a method without an endpoint gets 405. A
 * single endpoint receives every method, for paths where the model decides which are allowed.
 */
export function addEndpoint<Name extends string = never>(
  router: FastifyInstance,
  gateway: Gateway,
  path: string,
  endpoints: Endpoint<Name> | Partial<Record<JsonApiMethod, Endpoint<Name>>>,
): void {
  router.all<{ Params: Readonly<Record<Name, string>> }>(path, (request, reply) => {
    varyBy(reply, 'Accept');
    const endpoint =
      typeof endpoints === 'function' ? endpoints : own(endpoints, methodOf(request));
    if (endpoint === undefined) throw methodNotAllowed(request.method, Object.keys(endpoints));
    const fail = (thrown: unknown) => send(reply, gateway.handleError(thrown));
    if (
      request.method === 'GET' &&
      wantsEventStream(request) &&
      isLiveAddress(gateway.app.model, request)
    ) {
      serveEventStream(gateway, reply, streamed(gateway, request, endpoint)).catch(fail);
      return;
    }
    // Only the endpoint knows whether it can give CSV, and a read that turns out useless does no harm.
    const mayBeCsv = methodOf(request) === 'GET' && prefers(request.headers.accept, CSV);
    if (!mayBeCsv) checkAccept(request.headers.accept);
    const finish = (answer: HttpResponse | DeferredResponse): void => {
      if (typeof answer === 'function') answer().then(finish, fail);
      else if (answer.chunks) sendChunks(gateway, reply, answer, answer.chunks);
      else if (mayBeCsv)
        Promise.resolve()
          .then(() => checkAccept(request.headers.accept))
          .then(() => send(reply, answer), fail);
      else send(reply, answer);
    };
    gateway.asCaller(request, (scope) => endpoint(scope, request)).then(finish, fail);
  });
}

function sendChunks(
  gateway: Gateway,
  reply: FastifyReply,
  { status, headers, type }: HttpResponse,
  chunks: NonNullable<HttpResponse['chunks']>,
): void {
  const { request, raw } = reply;
  raw.writeHead(status, {
    ...reply.getHeaders(),
    ...headers,
    'content-type': type,
  } as OutgoingHttpHeaders);
  if (request.method === 'HEAD') return void raw.end();
  // The status has been sent, so only a cut connection can tell the client of a failure.
  pipeline(
    chunks((work) => gateway.asCaller(request, work)),
    raw,
  ).catch((err: unknown) => {
    const hasLeft =
      err instanceof Error && 'code' in err && err.code === 'ERR_STREAM_PREMATURE_CLOSE';
    if (!hasLeft) gateway.app.host.log.warn({ err }, 'A response was cut short.');
  });
}

/** Has each event carry the document that the endpoint gives a plain GET. */
function streamed<Name extends string>(
  gateway: Gateway,
  request: JsonApiRequest<Name>,
  endpoint: Endpoint<Name>,
): StreamedRequest {
  return {
    event: 'result',
    async read(withScope) {
      const response = await withScope((scope) => {
        if (isLiveAddress(scope.model, request)) return endpoint(scope, request);
        throw badRequest('This resource is no longer live.', { status: 406 });
      });
      const { body = '' } = typeof response === 'function' ? await response() : response;
      return body.toString();
    },
    lastEvents: (thrown) => formatEvent('error', gateway.handleError(thrown).body?.toString()),
  };
}

export function methodOf({ method }: FastifyRequest): string {
  return method === 'HEAD' ? 'GET' : method;
}
