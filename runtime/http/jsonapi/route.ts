import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Scope } from '../../actions/scope.js';
import { own } from '../../values/json.js';
import { send, varyBy, type Answer } from '../answer.js';
import type { Gateway } from '../gateway.js';
import { methodNotAllowed } from '../http-error.js';
import { checkAccept } from '../media-types.js';

/** A request whose path has these parameters. Its `body` is JSON, or undefined. */
export type RouteRequest<Name extends string = never> = FastifyRequest<{
  Params: Readonly<Record<Name, string>>;
}>;

/** The rest of an answer that has a long wait in it. It runs with no scope, and so holds up no reload. */
export type Later = () => Promise<Answer>;

/** Runs as the request's caller. What it throws becomes an error document. */
export type Endpoint<Name extends string = never> = (
  scope: Scope,
  request: RouteRequest<Name>,
) => Promise<Answer | Later>;

export type Method = 'GET' | 'POST' | 'PATCH' | 'DELETE';

/**
 * Serves a path of the JSON:API. `GET` serves HEAD too, and a method with no endpoint is 405. A lone
 * endpoint is given every method, for a path where the model decides which are allowed.
 */
export function route<Name extends string = never>(
  router: FastifyInstance,
  gateway: Gateway,
  path: string,
  endpoints: Endpoint<Name> | Partial<Record<Method, Endpoint<Name>>>,
): void {
  router.all<{ Params: Readonly<Record<Name, string>> }>(path, (request, reply) => {
    varyBy(reply, 'Accept');
    const endpoint =
      typeof endpoints === 'function' ? endpoints : own(endpoints, methodOf(request));
    if (endpoint === undefined) throw methodNotAllowed(request.method, Object.keys(endpoints));
    checkAccept(request.headers.accept);
    const fail = (thrown: unknown) => send(reply, gateway.errorAnswer(thrown));
    const finish = (answer: Answer | Later): void => {
      if (typeof answer === 'function') answer().then(finish, fail);
      else send(reply, answer);
    };
    gateway.asCaller(request, (scope) => endpoint(scope, request)).then(finish, fail);
  });
}

export function methodOf({ method }: FastifyRequest): string {
  return method === 'HEAD' ? 'GET' : method;
}
