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
