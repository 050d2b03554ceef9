import { randomUUID } from 'node:crypto';
import { AshlarError } from '../errors/ashlar-error.js';
import { publicFormOf } from '../errors/public-form.js';
import type { Logger } from '../model/code.js';
import type { PolicyExplanation } from '../policy/explanation.js';
import type { HttpResponse } from './response.js';
import {
  badRequest,
  HttpError,
  isClientError,
  statusOf,
  type HttpErrorDetail,
} from './http-error.js';
import { refusalLogger } from './refusal-log.js';

// The number of errors in a response is limited, because a small body can hold a great many
// mistakes.
const MAX_ERRORS = 100;
// An outage fails every request in the same way, so it is logged at most once in this interval.
const OUTAGE_LOG_INTERVAL_MS = 1000;

const HEADERS_BY_STATUS = new Map<number, Record<string, string>>([
  [401, { 'www-authenticate': 'Bearer' }],
  [503, { 'retry-after': '1' }],
]);

/**
 * Creates the function that turns anything thrown into an error response, and logs the errors that
 * are the server's fault.
 */
export function createErrorHandler(log: Logger, dev: boolean): (thrown: unknown) => HttpResponse {
  const logRefusal = refusalLogger(log, dev);
  let quietUntil = 0;
  return (thrown) => {
    const error = thrown instanceof AshlarError ? thrown : clientErrorFromFastify(thrown);
    if (error === undefined || error.code === 'internal') return internalErrorResponse(thrown, log);
    if (!isClientError(error) && performance.now() >= quietUntil) {
      quietUntil = performance.now() + OUTAGE_LOG_INTERVAL_MS;
      log.warn({ err: thrown }, 'Requests cannot be served.');
    }
    return errorResponse(error, logRefusal(error));
  };
}

function internalErrorResponse(thrown: unknown, log: Logger): HttpResponse {
  const id = randomUUID();
  log.error({ id, err: thrown }, 'A request failed.');
  const message = `Something went wrong. The server's log has the cause, under the id ${id}.`;
  const errors = [{ id, ...errorObject({ code: 'internal', message }) }];
  return { status: 500, body: JSON.stringify({ errors }) };
}

/** Builds the JSON:API error document for an error that the caller may see. */
export function errorResponse(error: AshlarError, explanation?: PolicyExplanation): HttpResponse {
  const errors = error.errors.slice(0, MAX_ERRORS).map(publicFormOf).map(errorObject);
  if (explanation && errors[0])
    errors[0] = { ...errors[0], meta: { ...errors[0].meta, explanation } };
  const status = Number(errors[0]?.status ?? 500);
  const omitted = error.errors.length - errors.length;
  const meta = omitted > 0 ? { omitted_errors: omitted } : undefined;
  const retryAfter = error.errors[0]?.retryAfter;
  const usual =
    retryAfter === undefined ? HEADERS_BY_STATUS.get(status) : { 'retry-after': `${retryAfter}` };
  const headers = (error instanceof HttpError && error.headers) || usual;
  return { status, headers, body: JSON.stringify({ errors, meta }) };
}

export interface JsonApiError {
  readonly status: string;
  readonly code: string;
  readonly detail: string;
  readonly source?: { readonly pointer?: string; readonly parameter?: string };
  readonly meta?: {
    readonly field?: string;
    readonly hint?: string;
    readonly explanation?: PolicyExplanation;
  };
}

export function errorObject(detail: HttpErrorDetail): JsonApiError {
  const { code, message, status = statusOf(code), pointer, parameter, field, hint } = detail;
  return {
    status: String(status),
    code,
    detail: message,
    source: (pointer ?? parameter) === undefined ? undefined : { pointer, parameter },
    meta: (field ?? hint) === undefined ? undefined : { field, hint },
  };
}

/**
 * Converts a 4xx error of Fastify. Other errors are ignored, because their `statusCode` may come
 * from a call to another server.
 */
function clientErrorFromFastify(thrown: unknown): HttpError | undefined {
  if (!(thrown instanceof Error) || thrown.name !== 'FastifyError') return undefined;
  const status = 'statusCode' in thrown ? Number(thrown.statusCode) : 500;
  return status >= 400 && status < 500 ? badRequest(thrown.message, { status }) : undefined;
}
