import type { App } from '../app/api/app.js';
import type { Awaitable, Context } from './code.js';
import type { Actor, Input } from './session.js';

export const HTTP_METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;
export type HttpMethod = (typeof HTTP_METHODS)[number];

export interface RouteContext extends Context {
  /** The decoded value of each `:name` in the route's path, and of a final `*` under `'*'`. */
  readonly params: Readonly<Record<string, string>>;
}

export type RouteFunction = (request: Request, context: RouteContext) => Awaitable<Response>;

/** A route that an extension serves. It is open to every caller. */
export interface RouteDefinition {
  /** A `GET` route also serves `HEAD`. */
  readonly method: HttpMethod;
  /** The path, such as `/notes/:id`. A final `*` matches the rest of the path. */
  readonly path: string;
  readonly run: RouteFunction;
}

/** Returns the actor of a request, or undefined to leave it to the next way of authenticating. */
export type AuthenticateFunction = (
  request: Request,
  context: Context,
) => Awaitable<Input | undefined>;

/** Returns the completed actor, or throws to refuse it. A run that goes on has no request. */
export type ResolveActorFunction = (
  actor: Actor,
  request: Request | undefined,
  context: Context,
) => Awaitable<Input>;

/** Starts an extension's own work. It may return the function that stops that work. */
export type StartFunction = (app: App) => unknown;
