import type { LiveResults, RepeatableRead } from './repeatable-read.js';
import type { Action } from '../model/action.js';
import type { Reactor } from '../model/reactor.js';
import type { Route } from '../model/route.js';
import type { ByteBudget } from '../data/byte-budget.js';
import { knexOf } from '../data/context-knex.js';
import type { QueryScope } from '../data/query-scope.js';
import type { Bindings } from '../expression/bindings.js';
import type { Clock } from '../model/clock.js';
import type { Context, Logger } from '../model/code.js';
import type { Model } from '../model/model.js';
import type { Run, RunOptions, RunsApi } from '../model/run.js';
import type { Actor, Input, Session } from '../model/session.js';
import type { Json, Values } from '../values/json.js';
import { merged } from '../values/merged.js';

/** Whoever makes a request. */
export interface Caller {
  /** The actor, already cast to the app's actor fields. */
  readonly actor: Actor | null;
  /** The user's own roles, where the actor's field holds those that it has in its tenant. */
  readonly ownRoles?: Json;
  /** Whether the credentials are good only for the actor's tenant, or for none if it has none. */
  readonly fixedTenant?: boolean;
  /** The record of the user that sign-in has read, with the fields of `loadedWithUser`. */
  readonly user?: Readonly<Values>;
  /** Whether policies are skipped. */
  readonly system?: boolean;
  /** Overrides the actor's own tenant. */
  readonly tenant?: Json;
  readonly context?: Readonly<Values>;
  /**
   * Whether the request comes from the network. If so, private fields and unexposed actions do not
   * exist, and size limits apply.
   */
  readonly network?: boolean;
  /** Counts the bytes that a network request reads for its response. */
  readonly budget?: ByteBudget;
  /** The trace to which runs started by this caller belong. */
  readonly trace?: TraceHeaders;
  /** When the credentials expire, in milliseconds since the epoch. */
  readonly expiresAt?: number;
  /** Whether a cookie signed the request in. A browser sends cookies without being asked. */
  readonly byCookie?: boolean;
  /** Refuses every write, and every start of a run. */
  readonly readOnly?: boolean;
  /** The address of the HTTP client. It is known only if an extension looks at requests. */
  readonly address?: string;
}

/** What a caller can call. */
export type CallSubject = Action | Reactor | Route;

/** The W3C Trace Context headers. Those that come with a request have not been validated. */
export interface TraceHeaders {
  readonly traceparent: string;
  readonly tracestate?: string;
}

/** The state of one caller's request. It keeps the same model from start to end. */
export interface Scope extends QueryScope {
  readonly caller: Caller;
  readonly host: AppHost;
  /** The user's function that received this scope in its context, as the manifest names it. */
  readonly runningCode?: string;
}

/** What actions need from the app around them. */
export interface AppHost {
  readonly log: Logger;
  readonly clock: Clock;
  /** A random secret. It is stored in the database, so that all replicas share it. */
  readonly secret: Buffer;
  sessionFor(scope: Scope): Session;
  /** Returns the `runs` of a context, for code that has that executor and is perhaps a step of that run. */
  runsFor(place: { readonly db?: QueryScope['db']; readonly ownRun?: string }): RunsApi;
  /** Asks the extensions about a call. It returns a promise only if one has something to check. */
  beforeCall(caller: Caller, subject: CallSubject, times: number): Promise<void> | undefined;
  watch<Result>(read: RepeatableRead<Result>): Promise<LiveResults<Result>>;
  listens(event: string): boolean;
  /** Emits an event. If a listener throws, the error is logged. */
  emit(event: string, payload: object): void;
  readonly runs: RunStarter;
}

/** What an action knows of the input that it gives to a run. */
export interface InputOrigin {
  /** The inputs that hold a sensitive value, whatever type the reactor has for them. */
  readonly sensitiveInputs?: readonly string[];
  readonly runKey?: RunKey;
}

export interface SentSignal {
  readonly name: string;
  readonly payload: Json;
  /** The parts of the payload that are sensitive, whatever type the step has for them. */
  readonly secrets?: readonly Json[];
}

/** The `key` of a change, by which later writes find the run that it started. */
export interface RunKey {
  /** The stored id of the resource that the key belongs to. */
  readonly resource: string;
  readonly tenant: Json;
  readonly value: Json;
}

/** Starts reactors on behalf of the caller. */
export interface RunStarter {
  /**
   * Starts a run under the reactor's own policies. Returns a function that waits for it, to be
   * called after the scope is released.
   */
  start(
    scope: Scope,
    reactor: string,
    input: Input,
    options?: RunOptions,
  ): Promise<() => Promise<Run>>;
  /** Stores a run in the scope's transaction. Only the outer action's policies apply. */
  enqueue(scope: Scope, reactor: string, input: Input, origin?: InputOrigin): Promise<void>;
  /** Like `enqueue`, but runs the reactor at once, for an action that needs its result. */
  runFor(scope: Scope, reactor: string, input: Input, origin?: InputOrigin): Promise<Run>;
  /** Sends a signal to the run with that key, in the scope's transaction. It throws if there is none. */
  signalByKey(scope: Scope, reactor: string, key: RunKey, signal: SentSignal): Promise<void>;
  /** Cancels the run with that key, if there is one, in the scope's transaction. */
  cancelByKey(scope: Scope, reactor: string, key: RunKey): Promise<void>;
}

/** The app as its interfaces and workers see it. */
export interface Runtime {
  /** The current model. A reload replaces it. */
  readonly model: Model;
  readonly host: AppHost;
  /** The database that holds Ashlar's own tables. */
  readonly db: QueryScope['db'];
  /** Runs the work on the current model. A migration waits for it, so it should be short. */
  withScope<T>(caller: Caller, work: (scope: Scope) => Promise<T>): Promise<T>;
}

export function asSystem(scope: Scope): Scope {
  return { ...scope, system: true, network: false, caller: { ...scope.caller, system: true } };
}

/** Returns the request's bindings with those of `more` added, variables included. */
export function extendBindings(scope: Scope, more: Partial<Bindings>): Bindings {
  const { bindings } = scope;
  return merged(merged(bindings, more), { variables: merged(bindings.variables, more.variables) });
}

/**
 * Builds the last parameter of users' functions. Its sessions count as trusted code, not as the
 * network.
 */
export function contextFor(scope: Scope, options: Json, actor = scope.caller.actor): Context {
  const { host } = scope;
  const context: Context = {
    get session() {
      return host.sessionFor({ ...scope, network: false });
    },
    get system() {
      return host.sessionFor(asSystem(scope));
    },
    get knex() {
      return knexOf(scope);
    },
    get runs() {
      return host.runsFor(scope);
    },
    actor,
    tenant: scope.bindings.variables.tenant ?? null,
    options,
    log: host.log,
  };
  scopesOfContexts.set(context, scope);
  return context;
}

const scopesOfContexts = new WeakMap<Context, Scope>();

/** Returns the scope that a context was made for, so that a built-in feature can work below the sessions. */
export function scopeBehind(context: Context): Scope {
  const scope = scopesOfContexts.get(context);
  if (scope === undefined) throw new Error('This context was not made by contextFor.');
  return scope;
}

/** Returns the byte budget of this scope. Code is trusted, and has none even inside a request. */
export function budgetOf({ network, caller }: Scope): ByteBudget | undefined {
  return network ? caller.budget : undefined;
}
