import { AshlarError, type ErrorCode, type ErrorDetail } from '../errors/ashlar-error.js';
import type { Limits } from '../model/model.js';

const STATUSES: ReadonlyMap<string, number> = new Map(
  Object.entries({
    bad_request: 400,
    invalid_query: 400,
    tenant_required: 400,
    limit_exceeded: 400,
    unauthenticated: 401,
    forbidden: 403,
    not_found: 404,
    not_unique: 409,
    stale: 409,
    still_referenced: 409,
    run_state: 409,
    required: 422,
    invalid: 422,
    no_such_input: 422,
    step_failed: 422,
    internal: 500,
    unavailable: 503,
    timeout: 504,
  } satisfies Record<ErrorCode, number>),
);

/** Users' code may refuse a request with a code of its own. */
export function statusOf(code: string): number {
  return STATUSES.get(code) ?? 422;
}

/** Whether the request is at fault, and not the server. */
export function isRefusal(thrown: unknown): boolean {
  return thrown instanceof AshlarError && statusOf(thrown.code) < 500;
}

export interface HttpErrorDetail extends ErrorDetail {
  /** Where HTTP or JSON:API prescribes another than that of the code. */
  readonly status?: number;
  /** A JSON Pointer into the request's body. */
  readonly pointer?: string;
}

/** A refusal that says more than an action can: a status, a place in the body, headers. */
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

/** `what` reads like "The body is too large". */
export function pastLimit(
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
