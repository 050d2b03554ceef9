import type { Bindings } from '../expression/bindings.js';
import type { ByteBudget } from '../data/byte-budget.js';
import type { QueryScope } from '../data/query/query-scope.js';
import type { Context, Logger } from '../model/code.js';
import type { Model } from '../model/model.js';
import type { Run, RunOptions } from '../model/run.js';
import type { Actor, Input, Session } from '../model/session.js';
import type { Json, Values } from '../values/json.js';
import { merged } from '../values/merged.js';
import type { Executor } from '../data/executor.js';

/** Who asks. */
export interface Caller {
  /** Cast to the app's actor fields. */
  readonly actor: Actor | null;
  /** Skips policies. */
  readonly system?: boolean;
  /** Stands in for the actor's own tenant. */
  readonly tenant?: Json;
  readonly context?: Readonly<Values>;
  /** Private fields and unexposed actions do not exist, and the limits on sizes bind. */
  readonly network?: boolean;
  /** What this one request from the network may still read for its response. */
  readonly budget?: ByteBudget;
  /** The trace that the runs which this caller starts belong to. */
  readonly trace?: TraceHeaders;
}

/** The headers of W3C Trace Context. Those of a request have not been checked. */
export interface TraceHeaders {
  readonly traceparent: string;
  readonly tracestate?: string;
}

/** One caller's request, on one model and one executor, from start to end. */
export interface Scope extends QueryScope {
  readonly caller: Caller;
  readonly host: Host;
  /** A transaction that is rolled back if the request fails, so that it needs no savepoint. */
  readonly failsWhole?: Executor;
  /** The user's function to whose context this scope was given, as the manifest names it. */
  readonly runningCode?: string;
}

/** What actions need from the app around them. */
export interface Host {
  readonly log: Logger;
  /** Random, and kept in the database, so that all replicas share it. */
  readonly secret: Buffer;
  sessionFor(scope: Scope): Session;
  listens(event: string): boolean;
  /** A listener's throw is logged. */
  emit(event: string, payload: object): void;
  readonly runs: RunStarter;
}

/** What an action knows of the input that it gives to a run. */
export interface InputOrigin {
  /** The inputs that hold a sensitive value, whatever type the reactor has for them. */
  readonly sensitiveInputs?: readonly string[];
}

/** Runs a reactor as the caller. */
export interface RunStarter {
  /** Under the reactor's own policies. Gives the way to wait for it once the scope is given up. */
  start(
    scope: Scope,
    reactor: string,
    input: Input,
    options?: RunOptions,
  ): Promise<() => Promise<Run>>;
  /** Under the outer action's policies alone. It is stored in the scope's transaction. */
  enqueue(scope: Scope, reactor: string, input: Input, origin?: InputOrigin): Promise<void>;
  /** The same, for an action that needs the result. */
  runFor(scope: Scope, reactor: string, input: Input, origin?: InputOrigin): Promise<Run>;
}

/** The app as its interfaces and workers see it. */
export interface Runtime {
  /** The current one: a reload swaps it. */
  readonly model: Model;
  readonly host: Host;
  /** For Ashlar's own tables. */
  readonly db: Executor;
  /** Does the work on the current model. A migration waits for it, so it should be short. */
  withScope<T>(caller: Caller, work: (scope: Scope) => Promise<T>): Promise<T>;
}

export function inTransaction(scope: Scope, tx: Executor): Scope {
  return { ...scope, db: tx };
}

export function asSystem(scope: Scope): Scope {
  return { ...scope, system: true, network: false, caller: { ...scope.caller, system: true } };
}

export function bindingsOf(scope: Scope, more: Partial<Bindings>): Bindings {
  const { bindings } = scope;
  return merged(merged(bindings, more), { variables: merged(bindings.variables, more.variables) });
}

/** The request's bindings, with further variables. */
export function withVariables(bindings: Bindings, more: Bindings['variables']): Bindings {
  const { variables, roles, now } = bindings;
  return { variables: merged(variables, more), roles, now };
}

/** The last parameter of users' functions. Their sessions are trusted code, not the network. */
export function contextFor(scope: Scope, options: Json): Context {
  const { host, caller } = scope;
  return {
    get session() {
      return host.sessionFor({ ...scope, network: false });
    },
    get system() {
      return host.sessionFor(asSystem(scope));
    },
    actor: caller.actor,
    tenant: scope.bindings.variables.tenant ?? null,
    options,
    log: host.log,
  };
}
