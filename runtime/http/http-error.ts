import { AshlarError, type ErrorDetail, HTTP_STATUSES } from '../errors/ashlar-error.js';
import type { Limits } from '../model/model.js';

/** Returns the HTTP status of an error code. A code defined by the app's own code gives 422. */
export function statusOf(code: string): number {
  return HTTP_STATUSES.get(code) ?? 422;
}

/** Returns whether the error is the request's fault rather than the server's. */
export function isClientError(thrown: unknown): boolean {
  return thrown instanceof AshlarError && statusOf(thrown.code) < 500;
}

export interface HttpErrorDetail extends ErrorDetail {
  /** Overrides the status of the code, where HTTP or JSON:API prescribes another. */
  readonly status?: number;
  /** A JSON Pointer into the request's body. */
  readonly pointer?: string;
}

/** An `AshlarError` with HTTP details: a status, a pointer into the body, and response headers. */
export class HttpError extends AshlarError {
  declare readonly errors: readonly HttpErrorDetail[];

  constructor(
    details: HttpErrorDetail | readonly HttpErrorDetail[],
    readonly headers?: Readonly<Record<string, string>>,
    options?: ErrorOptions,
  ) {
    super(details, options);
  }
}

export function badRequest(message: string, more?: Partial<HttpErrorDetail>): HttpError {
  return new HttpError({ code: 'bad_request', message, ...more });
}

export function invalidQuery(parameter: string, message: string, hint?: string): HttpError {
  return new HttpError({ code: 'invalid_query', parameter, message, hint });
}

export function methodNotAllowed(method: string, allowed: readonly string[]): HttpError {
  const allow = (allowed.includes('GET') ? [...allowed, 'HEAD'] : allowed).join(', ');
  const hint = allow === '' ? undefined : `it allows ${allow}`;
  const message = `This address does not allow ${method}.`;
  return new HttpError({ code: 'bad_request', status: 405, message, hint }, { allow });
}

/** Builds a `limit_exceeded` error. `what` starts the message, as in "The body is too large". */
export function httpLimitError(
  limits: Limits,
  key: keyof Limits,
  what: string,
  more?: Partial<HttpErrorDetail>,
): HttpError {
  const message = `${what}: the limit ${key} is ${limits[key]}.`;
  return new HttpError({ code: 'limit_exceeded', message, ...more });
}

export function toPointer(steps: readonly (string | number)[]): string {
  const escape = (step: string | number) => `${step}`.replaceAll('~', '~0').replaceAll('/', '~1');
  return steps.map((step) => `/${escape(step)}`).join('');
}
