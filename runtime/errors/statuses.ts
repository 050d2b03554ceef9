import type { ErrorCode } from './ashlar-error.js';

/** The HTTP status of each code. */
export const STATUSES: ReadonlyMap<string, number> = new Map(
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
