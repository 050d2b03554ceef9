/**
 * Holds each error's public form. An error may name what must not be sent over the network, such as
 * a private field or a resource that is not exposed. Code and the operator get the whole error, and
 * the network gets its public form. That form is kept outside the error, so that it shows in no
 * log, comparison or copy.
 */
import type { ErrorCode, ErrorDetail } from './ashlar-error.js';

const publicForms = new WeakMap<ErrorDetail, ErrorDetail>();

const GENERIC_MESSAGES: Partial<Record<ErrorCode, string>> = {
  tenant_required: 'This request needs a valid tenant.',
  unauthenticated: 'This request is not open to a caller with no token.',
  forbidden: 'You may not do all that this request needs.',
  not_found: 'There is no such record.',
  not_unique: 'Such a record exists already.',
  stale: 'A record has changed since it was read.',
  still_referenced: 'Other records refer to this record.',
  required: 'A value that the request cannot give is missing.',
};

/** Returns the form of the error that may be sent over the network. */
export function publicFormOf<Detail extends ErrorDetail>(detail: Detail): Detail | ErrorDetail {
  return publicForms.get(detail) ?? detail;
}

/** Changes those members of the error's public form, and returns the same error. */
export function amendPublicForm(detail: ErrorDetail, changes: Partial<ErrorDetail>): ErrorDetail {
  publicForms.set(detail, { ...publicFormOf(detail), ...changes });
  return detail;
}

/**
 * Reduces the error's public form to its code and a generic message, and returns the same error.
 */
export function withCodeOnlyPublicForm(detail: ErrorDetail): ErrorDetail {
  const { code } = detail;
  const message = GENERIC_MESSAGES[code] ?? 'The request breaks a rule of the app.';
  publicForms.set(detail, { code, message });
  return detail;
}

/** Maps an error to a new one, and maps its public form in the same way. */
export function mapWithPublicForm(
  detail: ErrorDetail,
  map: (detail: ErrorDetail) => ErrorDetail,
): ErrorDetail {
  const mapped = map(detail);
  const publicForm = publicForms.get(detail);
  if (publicForm) publicForms.set(mapped, map(publicForm));
  return mapped;
}
