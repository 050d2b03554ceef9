import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Caller, Scope, TraceHeaders } from '../actions/scope.js';
import type { ExtensionHooks } from '../app/extension-hooks.js';
import type { ServedApp } from '../app/served-app.js';
import { ByteBudget } from '../data/byte-budget.js';
import type { BuiltInRoute, HttpRequest } from '../extensions/hooks.js';
import type { Model } from '../model/model.js';
import type { HttpResponse } from './response.js';
import { createErrorHandler } from './error-response.js';
import { ANONYMOUS, RequestAuthenticator, toHttpRequest } from './authenticate.js';

export interface HttpServerOptions {
  /** The secret that verifies HS256 tokens. */
  readonly secret?: string;
  /** Whether the server runs under `ashlar dev`. */
  readonly dev?: boolean;
  readonly accessLog?: boolean;
  /** Serves only the health checks and the operational routes of extensions, as a worker does. */
  readonly operationalOnly?: boolean;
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
  readonly #authenticator: RequestAuthenticator;
  readonly #openStreams = new Set<() => void>();
  #isStopping = false;
  readonly #callers = new WeakMap<
    FastifyRequest,
    { hooks: ExtensionHooks; caller: Promise<Caller> }
  >();

  constructor(
    readonly app: ServedApp,
    readonly options: HttpServerOptions,
  ) {
    this.handleError = createErrorHandler(app.host.log, options.dev === true);
    this.#authenticator = new RequestAuthenticator(app, options.secret);
  }

  /** Runs the work in a scope, as the caller of the request. */
  asCaller<T>(request: FastifyRequest, work: Work<T>): Promise<T> {
    const caller = this.#knownCaller(request);
    return caller
      ? this.#onModel(this.app.model, caller, request, work)
      : this.#authenticateAndRun(request, work);
  }

  /** Returns the caller of a request. Extensions are asked once, however often this is called. */
  async callerOf(request: FastifyRequest, route?: BuiltInRoute): Promise<Caller> {
    const known = route?.anonymous ? undefined : this.#knownCaller(request);
    return this.fromNetwork(known ?? (await this.#authenticate(request, route)), request);
  }

  /** Authenticates and counts a request that stays open. Its caller always has an address. */
  admit(request: FastifyRequest): Promise<Caller> {
    return this.#authenticate(request);
  }

  /** Finds the caller of a request that is still open, whose rights may have changed since. */
  identifyAgain({ raw }: FastifyRequest): Promise<Caller> {
    const { hooks } = this.app;
    return this.#authenticator.callerOf(hooks, toHttpRequest(raw, hooks.model));
  }

  /** Lets the console of `ashlar dev` name a caller. Its request must have an Authorization header. */
  trust(find: RequestAuthenticator['findTrusted']): void {
    this.#authenticator.findTrusted = find;
  }

  /** Calls `end` when the server stops, for a response that would never end. Returns the way to undo that. */
  onStop(end: () => void): () => void {
    if (this.#isStopping) end();
    else this.#openStreams.add(end);
    return () => this.#openStreams.delete(end);
  }

  stop(): void {
    this.#isStopping = true;
    for (const end of this.#openStreams) end();
  }

  /** Returns the caller if that takes no work: with no token, or with one that was just verified. */
  #knownCaller({ headers: { authorization } }: FastifyRequest): Caller | undefined {
    const { hooks, model } = this.app;
    if (hooks.seesRequests) return undefined;
    if (authorization === undefined) return ANONYMOUS;
    return this.#authenticator.tokens.cachedCaller(model, authorization);
  }

  #authenticate(request: FastifyRequest, route?: BuiltInRoute): Promise<Caller> {
    const { hooks } = this.app;
    let known = this.#callers.get(request);
    if (known?.hooks !== hooks) {
      known = { hooks, caller: this.#admit(hooks, toHttpRequest(request.raw, hooks.model), route) };
      this.#callers.set(request, known);
    }
    return known.caller;
  }

  async #admit(hooks: ExtensionHooks, request: HttpRequest, route?: BuiltInRoute): Promise<Caller> {
    const address = request.address ?? '';
    let caller: Caller = { ...ANONYMOUS, address };
    try {
      if (!route?.anonymous)
        caller = { ...(await this.#authenticator.callerOf(hooks, request)), address };
      return caller;
    } finally {
      // A request whose credentials are refused counts too, for its address.
      if (!route?.unmetered) await hooks.beforeRequest(caller);
    }
  }

  /** Authenticates before the scope is opened, because a key server or an extension may be slow. */
  async #authenticateAndRun<T>(request: FastifyRequest, work: Work<T>): Promise<T> {
    const { model } = this.app;
    return this.#onModel(model, await this.#authenticate(request), request, work);
  }

  /** Runs the work, unless the app has reloaded since the caller was found. Then it starts over. */
  #onModel<T>(model: Model, caller: Caller, request: FastifyRequest, work: Work<T>): Promise<T> {
    return this.app
      .withScope<T | typeof RELOADED>(this.fromNetwork(caller, request), (scope) =>
        scope.model === model ? work(scope) : Promise.resolve(RELOADED),
      )
      .then((result) => (result === RELOADED ? this.asCaller(request, work) : result));
  }

  fromNetwork(caller: Caller, request: FastifyRequest): Caller {
    const budget = new ByteBudget(this.app.model.app.limits.response_bytes);
    return Object.assign({ network: true, trace: traceOf(request), budget }, caller);
  }
}

function traceOf({
  headers: { traceparent, tracestate },
}: FastifyRequest): TraceHeaders | undefined {
  if (typeof traceparent !== 'string') return undefined;
  return { traceparent, tracestate: typeof tracestate === 'string' ? tracestate : undefined };
}
