export const ERROR_CODES = [
  'bad_request',
  'invalid_query',
  'tenant_required',
  'limit_exceeded',
  'unauthenticated',
  'forbidden',
  'not_found',
  'not_unique',
  'stale',
  'still_referenced',
  'run_state',
  'required',
  'invalid',
  'no_such_input',
  'step_failed',
  'rate_limited',
  'internal',
  'unavailable',
  'timeout',
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

export interface ErrorDetail {
  readonly code: ErrorCode;
  readonly message: string;
  /** The attribute, argument or input at fault. */
  readonly field?: string;
  /** Where in the input the fault lies, such as `lines/2/quantity`. */
  readonly path?: string;
  /** The option of a read at fault, such as `filter` or `sort`. */
  readonly parameter?: string;
  readonly hint?: string;
  /** For `rate_limited`: the seconds after which the call may be tried again. */
  readonly retryAfter?: number;
}

/** The one error of every interface. Its `code` is that of the first of its `errors`. */
export class AshlarError extends Error {
  override readonly name: string = 'AshlarError';
  readonly code: ErrorCode;
  readonly errors: readonly ErrorDetail[];

  constructor(details: ErrorDetail | readonly ErrorDetail[], options?: ErrorOptions) {
    const errors = 'code' in details ? [details] : details;
    super(errors.map((error) => error.message).join('\n'), options);
    this.code = errors[0]?.code ?? 'internal';
    this.errors = errors;
  }
}

/** Returns the message of whatever was thrown, since users' code may throw anything. */
export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}

/** The HTTP status of each code. */
export const HTTP_STATUSES: ReadonlyMap<string, number> = new Map(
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
    rate_limited: 429,
    internal: 500,
    unavailable: 503,
    timeout: 504,
  } satisfies Record<ErrorCode, number>),
);
