import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { LiveResults, RepeatableRead } from '../actions/repeatable-read.js';
import type { Caller, CallSubject } from '../actions/scope.js';
import type { AppRuntime } from '../app/app-runtime.js';
import type { OpenApiOperation } from '../generate/openapi/components.js';
import type { Action, WriteAction } from '../model/action.js';
import type { Awaitable } from '../model/code.js';
import type { HttpMethod } from '../model/hooks.js';
import type { Model } from '../model/model.js';
import type { Reactor } from '../model/reactor.js';
import type { Resource } from '../model/resource.js';
import type { Json, JsonObject, Values } from '../values/json.js';

/** The running app, as a built-in extension sees it. */
export type ExtensionRuntime = AppRuntime;

/** Returns what an extension does at run time for one model. It is called again after a reload. */
export type HooksFactory = (model: Model, runtime: ExtensionRuntime) => BuiltInHooks | undefined;

/**
 * The run-time hooks of a built-in extension. They work on callers and on plain requests, which
 * cost less than a web `Request`. The public hooks of an app's extensions are adapted to this form.
 */
export interface BuiltInHooks {
  readonly routes?: readonly BuiltInRoute[];
  /** Identifies the caller, or returns undefined to pass on. A thrown error keeps its status. */
  authenticate?(request: HttpRequest): Awaitable<Caller | undefined>;
  /** Completes or refuses a caller, who may be anonymous. A run that goes on has no request. */
  resolveCaller?(caller: Caller, request: HttpRequest | undefined): Awaitable<Caller>;
  /** May refuse a request, once its caller is known. It is not asked about unmetered routes. */
  beforeRequest?(caller: Caller): Promise<void> | undefined;
  /** May refuse calls that are made for an HTTP request. `times` is more than 1 for nested writes. */
  beforeCall?(caller: Caller, subject: CallSubject, times: number): Promise<void> | undefined;
  /** Reads a `multipart/form-data` body as the input of a create or an update. */
  readForm?(call: FormCall): Promise<FormInput>;
  /** Keeps a read open as a live query. */
  watch?<Result>(read: RepeatableRead<Result>): Promise<LiveResults<Result>>;
  /** What agents may call, at `/mcp` and through `ashlar mcp`. */
  readonly tools?: readonly Tool[];
  /** Lets the origins that `http.cors` names send cookies. */
  readonly usesCookies?: boolean;
  /** Hears of each response. A server looks for this hook only when it is created. */
  onResponse?(response: ResponseSummary): void;
  /** Gives the data of pages of the console, by name. Only the key of `ashlar dev` may read it. */
  readonly devPages?: Readonly<Record<string, () => object>>;
  /** Runs before a server listens or a worker starts, and may refuse to let it. Other commands skip it. */
  beforeServing?(): Promise<void>;
  /** Lists the tenants among which a caller may choose. `resource` holds their records, if one does. */
  tenantsOf?(
    caller: Caller,
  ): Promise<{ readonly resource?: Resource; readonly ids: readonly Json[] }>;
  /** The ways to sign in that the console offers. */
  readonly signInWays?: {
    readonly password: boolean;
    readonly magicLink: boolean;
    readonly providers: readonly string[];
  };
  /** Creates users, for `ashlar user create`. */
  readonly users?: {
    readonly havePasswords: boolean;
    create(email: string, password: string | undefined, input: JsonObject): Promise<JsonObject>;
  };
  /** Starts the extension's own work. It may return the function that stops that work. */
  start?(): unknown;
}

/** A request for a write whose body is a form. None of the body has been read. */
export interface FormCall {
  readonly caller: Caller;
  readonly resource: Resource;
  readonly action: WriteAction;
  readonly contentType: string;
  readonly body: Readable;
  /** Parses a field as JSON, within the app's limits. */
  parseJson(text: string): Json;
  /** Builds the error for a body that is over `limits.body_bytes`. */
  tooLarge(): Error;
}

export interface FormInput {
  readonly input: Values;
  /** Is called once the request has ended, whether or not the write was made. */
  release(): void;
}

export interface ActionTool {
  readonly name: string;
  readonly resource: Resource;
  readonly action: Action;
}

export type Tool = ActionTool | { readonly name: string; readonly reactor: Reactor };

/** One operation of the OpenAPI document. */
export type DescribedRoute = OpenApiOperation;

/** A request without its body. */
export interface HttpRequest {
  readonly method: string;
  /** The path and the query string, without the prefix under which the app is mounted. */
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  /** The client's IP address. Behind a trusted proxy it comes from `X-Forwarded-For`. */
  readonly address: string | undefined;
  /** The absolute URL at which this client reaches the app, without a trailing slash. */
  readonly baseUrl: string;
}

export interface BuiltInRoute {
  readonly method: HttpMethod;
  readonly path: string;
  /** Skips authentication, so that the caller has no actor whatever the request carries. */
  readonly anonymous?: boolean;
  /** Is also served by a worker's `--metrics-port`, which has no API. */
  readonly operational?: boolean;
  /** Leaves its requests out of `limits.requests`. */
  readonly unmetered?: boolean;
  /** Has the access log show the requested path. By default it shows the route's pattern. */
  readonly logsPath?: boolean;
  /** Replaces `limits.body_bytes`, for a route that never holds its whole body in memory. */
  readonly maxBodyBytes?: number;
  run(call: RouteCall): Awaitable<Response | RouteResponse>;
}

/** One request to a route. Its body can be read once, in any one of the three ways. */
export interface RouteCall {
  readonly request: HttpRequest;
  readonly params: Readonly<Record<string, string>>;
  readonly caller: Caller;
  readBody(): Promise<Buffer>;
  streamBody(): AsyncIterable<Buffer>;
  toWebRequest(): Request;
  /** Parses a body as JSON, within the app's limits. */
  parseJson(body: Buffer): Json;
  /** Builds the error with the status 415 for this request's body. */
  unsupportedBody(hint: string): Error;
  /** Logs an error as the server would, and returns what the caller may be told of it. */
  describeError(thrown: unknown): DescribedError;
}

export interface DescribedError {
  /** The usual response to the error. */
  readonly response: RouteResponse;
  readonly errors: readonly { code: string; message: string; field: string | null }[];
}

export interface RouteResponse {
  readonly status: number;
  /** The names are in lower case. */
  readonly headers?: OutgoingHttpHeaders;
  readonly body?: string | Buffer | Readable;
}

export interface ResponseSummary {
  readonly method: string;
  /** The pattern of the route that matched, if one did. */
  readonly route: string | undefined;
  readonly status: number;
  /** The time from the request to the end of the response, in milliseconds. */
  readonly duration: number;
}

/** Converts a request to the web standard's form, as users' code takes it. */
export function toWebRequest(request: HttpRequest, init?: RequestInit): Request {
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(request.headers)) {
    // HTTP/2 adds pseudo-headers such as `:path`, which `Headers` refuses.
    if (!name.startsWith(':')) for (const value of [values].flat()) headers.append(name, value);
  }
  return new Request(request.baseUrl + request.url, { method: request.method, headers, ...init });
}
