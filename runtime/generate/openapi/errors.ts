import { STATUSES } from '../../errors/statuses.js';
import { anyOf, described, FREE_OBJECT, INTEGER, listOf, objectOf } from '../json-schema/schema.js';
import { optional, required, STRING, textAmong, type Schema } from '../json-schema/schema.js';
import { runSchema } from './run-schema.js';
import { header, response, SHARED, type Part, type Spec } from './spec.js';

const REFUSALS = {
  400: ['bad request', 'The URL, a header or the body is malformed, or past a limit.'],
  401: ['unauthenticated', 'The token is bad, or a caller with none is refused.'],
  403: ['forbidden', 'A policy refuses.'],
  404: ['not found', 'There is no such record, or it is hidden from the caller.'],
  406: ['not acceptable', 'The Accept header allows nothing that this address can give.'],
  409: ['conflict', 'The request does not fit what is stored.'],
  413: ['too large', 'The body is over the limit `body_bytes`.'],
  415: ['unsupported media type', 'The body is of a type that cannot be read.'],
  422: ['invalid', 'The input is refused. All its mistakes are reported together.'],
  500: ['internal', "The server's log has the cause, under the error's `id`."],
  503: ['unavailable', 'The database or the key server is away or overloaded.'],
  504: ['timeout', 'A statement or step took too long.'],
} as const;

export type Status = keyof typeof REFUSALS;

const ALWAYS: readonly Status[] = [400, 401, 403, 406, 500, 503, 504];
export const WRITING: readonly Status[] = [404, 409, 413, 415, 422];

const HEADERS: Partial<Record<Status, Part>> = {
  401: { 'WWW-Authenticate': header('`Bearer`.') },
  503: { 'Retry-After': header('The seconds to wait.', INTEGER) },
};

/**
 * Describes the error responses of an operation: those that any operation may give, and the given
 * ones.
 */
export function refusals(spec: Spec, statuses: readonly Status[] = []): Record<string, Part> {
  const entries = [...ALWAYS, ...statuses].map((status) => {
    const [name] = REFUSALS[status];
    return [status, spec.responses.refer(SHARED, name, () => refusal(spec, status))] as const;
  });
  const other = () => response("Any other refusal, such as one by the app's code.", errors(spec));
  return { ...Object.fromEntries(entries), default: spec.responses.refer(SHARED, 'other', other) };
}

function refusal(spec: Spec, status: Status): Part {
  const [, meaning] = REFUSALS[status];
  const codes = [...STATUSES].filter(([, each]) => each === status).map(([code]) => `\`${code}\``);
  const description = codes.length === 0 ? meaning : `${meaning} Codes: ${codes.join(', ')}.`;
  return { ...response(description, errors(spec)), headers: HEADERS[status] };
}

function errors(spec: Spec): Schema {
  return spec.schemas.refer(SHARED, 'error document', () => {
    const meta = objectOf([
      optional('omitted_errors', described(INTEGER, 'How many errors are not listed.')),
      optional('run', runSchema(spec)),
    ]);
    const error = spec.schemas.refer(SHARED, 'error object', errorObject);
    return objectOf([
      required('errors', { ...listOf(error), minItems: 1 }),
      optional('meta', meta),
    ]);
  });
}

function errorObject(): Schema {
  const code = anyOf([textAmong([...STATUSES.keys()]), STRING]);
  const source = objectOf([
    optional('pointer', described(STRING, 'A JSON Pointer into the body.')),
    optional('parameter', described(STRING, 'The name of a query parameter.')),
  ]);
  const meta = objectOf([
    optional('field', STRING),
    optional('hint', STRING),
    optional(
      'explanation',
      described(FREE_OBJECT, 'Under `ashlar dev` only: why policies refused.'),
    ),
  ]);
  return objectOf([
    optional('id', described(STRING, "Of an `internal` error in the server's log.")),
    required('status', STRING),
    required('code', described(code, "One of Ashlar's codes, or one of the app's own.")),
    required('detail', described(STRING, 'For people: its wording may change.')),
    optional('source', source),
    optional('meta', meta),
  ]);
}
