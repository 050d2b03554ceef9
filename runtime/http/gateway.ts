import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Caller, Scope, TraceHeaders } from '../actions/scope.js';
import type { ServedApp } from '../app/served-app.js';
import { ByteBudget } from '../data/byte-budget.js';
import type { Model } from '../model/model.js';
import type { Actor } from '../model/session.js';
import type { HttpResponse } from './response.js';
import { createErrorHandler } from './error-response.js';
import { TokenAuthenticator } from './tokens/authenticator.js';

export interface HttpServerOptions {
  /** The secret that verifies HS256 tokens. */
  readonly secret?: string;
  /** Whether the server runs under `ashlar dev`. */
  readonly dev?: boolean;
  readonly accessLog?: boolean;
}

/**
 * Adds a set of routes. Each plugin gets its own Fastify context, so its hooks do not slow the
 * others.
 */
export type RoutePlugin = (router: FastifyInstance, gateway: Gateway) => void | Promise<void>;

type Work<T> = (scope: Scope) => Promise<T>;

const RELOADED = Symbol('reloaded');

/**
 * Connects HTTP requests to the app: it authenticates the caller, opens a scope, and turns errors
 * into responses.
 */
export class Gateway {
  readonly handleError: (thrown: unknown) => HttpResponse;
  readonly #authenticator: TokenAuthenticator;

  constructor(
    readonly app: ServedApp,
    readonly options: HttpServerOptions,
  ) {
    this.handleError = createErrorHandler(app.host.log, options.dev === true);
    this.#authenticator = new TokenAuthenticator(options.secret, app.model, app.host.log);
  }

  /**
   * Runs the work as the caller named by the request's token, or as an anonymous caller if there is
   * no token.
   */
  asCaller<T>(request: FastifyRequest, work: Work<T>): Promise<T> {
    const { authorization } = request.headers;
    const trace = traceOf(request);
    if (authorization !== undefined) return this.#asBearer(authorization, trace, work);
    return this.app.withScope(this.#callerAs(null, trace), work);
  }

  /**
   * Verifies the token before opening the scope, because a key server may be slow. If the app
   * reloads meanwhile, the token is verified again.
   */
  async #asBearer<T>(
    authorization: string,
    trace: TraceHeaders | undefined,
    work: Work<T>,
  ): Promise<T> {
    for (;;) {
      const { model } = this.app;
      const actor =
        this.#authenticator.cachedActor(model, authorization) ??
        (await this.#authenticator.verify(model, authorization));
      const result = await this.#onModel(model, actor, trace, work);
      if (result !== RELOADED) return result;
    }
  }

  #callerAs(actor: Actor | null, trace: TraceHeaders | undefined): Caller {
    return {
      actor,
      network: true,
      trace,
      budget: new ByteBudget(this.app.model.app.limits.response_bytes),
    };
  }

  #onModel<T>(
    model: Model,
    actor: Actor,
    trace: TraceHeaders | undefined,
    work: Work<T>,
  ): Promise<T | typeof RELOADED> {
    return this.app.withScope<T | typeof RELOADED>(this.#callerAs(actor, trace), (scope) =>
      scope.model === model ? work(scope) : Promise.resolve(RELOADED),
    );
  }
}

function traceOf({
  headers: { traceparent, tracestate },
}: FastifyRequest): TraceHeaders | undefined {
  if (typeof traceparent !== 'string') return undefined;
  return { traceparent, tracestate: typeof tracestate === 'string' ? tracestate : undefined };
}
