import type { LiveResults, RepeatableRead } from '../actions/repeatable-read.js';
import { defined } from '../errors/invariant.js';
import type { Caller, CallSubject } from '../actions/scope.js';
import { AshlarError, messageOf } from '../errors/ashlar-error.js';
import {
  toWebRequest,
  type BuiltInHooks,
  type BuiltInRoute,
  type HttpRequest,
} from '../extensions/hooks.js';
import { callRouteFunction } from '../extensions/route-function.js';
import type { AuthenticateFunction, ResolveActorFunction } from '../model/hooks.js';
import type { Model } from '../model/model.js';
import type { Actor } from '../model/session.js';
import { castActor } from './actor.js';
import type { AppRuntime } from './app-runtime.js';

/** What the extensions of one model do at run time, with the order in which their hooks run. */
export class ExtensionHooks {
  readonly all: readonly BuiltInHooks[];
  readonly routes: readonly BuiltInRoute[];
  readonly resolvesCallers: boolean;
  /** If this is false, a request's caller follows from its token alone. */
  readonly seesRequests: boolean;
  readonly usesCookies: boolean;
  readonly #stops: (() => unknown)[] = [];

  constructor(
    readonly model: Model,
    private readonly runtime: AppRuntime,
  ) {
    const { registry } = model;

    // The app's own extensions have the first say on who calls, and the last on who that is.
    this.all = [
      ...registry.hooks('authenticate').map(({ hook }) => adaptAuthenticate(hook, model, runtime)),
      ...registry.hooks('hooksFor').flatMap(({ hook }) => hook(model, runtime) ?? []),
      ...registry.hooks('resolveActor').map(({ hook }) => adaptResolveActor(hook, model, runtime)),
      ...registry.hooks('start').map(({ hook }) => ({
        start: async () => hook(await runtime.publicApp()),
      })),
    ];
    const ownRoutes = registry.hooks('routes').flatMap(({ hook }) => hook);
    this.routes = [
      ...ownRoutes.map(({ method, path, run }): BuiltInRoute => {
        return { method, path, run: (call) => callRouteFunction(runtime, run, call) };
      }),
      ...this.all.flatMap(({ routes = [] }) => routes),
    ];
    this.resolvesCallers = this.all.some((hooks) => 'resolveCaller' in hooks);
    const onRequests = ['authenticate', 'resolveCaller', 'beforeRequest', 'beforeCall'];
    this.seesRequests = this.all.some((hooks) => onRequests.some((key) => key in hooks));
    this.usesCookies = this.all.some(({ usesCookies }) => usesCookies);
  }

  async authenticate(request: HttpRequest): Promise<Caller | undefined> {
    for (const hooks of this.all) {
      const caller = hooks.authenticate && (await hooks.authenticate(request));
      if (caller !== undefined) return caller;
    }
    return undefined;
  }

  async resolveCaller(given: Caller, request?: HttpRequest): Promise<Caller> {
    let caller = given;
    for (const hooks of this.all) {
      if (hooks.resolveCaller) caller = await hooks.resolveCaller(caller, request);
    }
    return caller;
  }

  watch<Result>(read: RepeatableRead<Result>): Promise<LiveResults<Result>> {
    return defined(
      this.all.find((hooks) => 'watch' in hooks)?.watch?.(read),
      'the extension for live queries',
    );
  }

  async beforeRequest(caller: Caller): Promise<void> {
    for (const hooks of this.all) if (hooks.beforeRequest) await hooks.beforeRequest(caller);
  }

  /** Returns a promise only if some extension has something to check. */
  beforeCall(caller: Caller, subject: CallSubject, times: number): Promise<void> | undefined {
    const checks = this.all.flatMap((hooks) => hooks.beforeCall?.(caller, subject, times) ?? []);
    return checks.length === 0 ? undefined : Promise.all(checks).then(() => undefined);
  }

  /** Starts every extension, even if one before it fails, and then throws the first failure. */
  async start(): Promise<void> {
    const failures: unknown[] = [];
    for (const hooks of this.all) {
      try {
        const stop = await hooks.start?.();
        if (isFunction(stop)) this.#stops.push(stop);
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }

  /** Stops what was started, the newest first. It never rejects. */
  async stop(): Promise<void> {
    for (const stop of this.#stops.splice(0).reverse()) {
      try {
        await stop();
      } catch (err) {
        this.runtime.host.log.error({ err }, 'An extension failed to stop.');
      }
    }
  }
}

function isFunction(value: unknown): value is () => unknown {
  return typeof value === 'function';
}

function adaptAuthenticate(
  hook: AuthenticateFunction,
  model: Model,
  runtime: AppRuntime,
): BuiltInHooks {
  async function authenticate(request: HttpRequest): Promise<Caller | undefined> {
    let fields: unknown;
    try {
      fields = await hook(toWebRequest(request), runtime.contextFor({ actor: null }));
    } catch (cause) {
      throw authenticationError(cause, runtime);
    }
    if (fields === undefined || fields === null) return undefined;
    return { actor: castHookResult('authenticate', model, fields) };
  }
  return { authenticate };
}

/** An outage keeps its 503, because a 401 would make the client discard good credentials. */
function authenticationError(cause: unknown, { host }: AppRuntime): AshlarError {
  if (cause instanceof AshlarError) {
    if (['unauthenticated', 'unavailable', 'timeout'].includes(cause.code)) return cause;
  }
  host.log.debug({ err: cause }, 'An extension refused the credentials of a request.');
  const message = 'The credentials of this request were refused.';
  return new AshlarError({ code: 'unauthenticated', message }, { cause });
}

function adaptResolveActor(
  hook: ResolveActorFunction,
  model: Model,
  runtime: AppRuntime,
): BuiltInHooks {
  return {
    async resolveCaller(caller, request) {
      if (caller.actor === null) return caller;
      const webRequest = request && toWebRequest(request);
      const fields = await hook(caller.actor, webRequest, runtime.contextFor(caller));
      return { ...caller, actor: castHookResult('resolveActor', model, fields) };
    },
  };
}

/** An actor that does not fit is the extension's fault, so the caller is not told about it. */
function castHookResult(hook: string, model: Model, fields: unknown): Actor {
  try {
    return castActor(model, fields);
  } catch (cause) {
    const message = `An extension's ${hook} gave no valid actor: ${messageOf(cause)}`;
    throw new TypeError(message, { cause });
  }
}
