import { HTTP_STATUSES } from '../../errors/ashlar-error.js';
import {
  anyOf,
  described,
  FREE_OBJECT,
  INTEGER,
  listOf,
  objectOf,
  optional,
  required,
  STRING,
  stringEnum,
  type GeneratedSchema,
} from '../json-schema/schema.js';
import {
  header,
  response,
  BUILT_IN,
  type OpenApiObject,
  type OpenApiComponents,
} from './components.js';
import { runSchema } from './run-schema.js';

const ERROR_RESPONSES = {
  400: ['bad request', 'The URL, a header or the body is malformed, or past a limit.'],
  401: ['unauthenticated', 'The token is bad, or a caller with none is refused.'],
  403: ['forbidden', 'A policy refuses.'],
  404: ['not found', 'There is no such record, or it is hidden from the caller.'],
  406: ['not acceptable', 'The Accept header allows nothing that this address can give.'],
  409: ['conflict', 'The request does not fit what is stored.'],
  413: ['too large', 'The body is over the limit `body_bytes`.'],
  415: ['unsupported media type', 'The body is of a type that cannot be read.'],
  422: ['invalid', 'The input is refused. All its mistakes are reported together.'],
  429: ['rate limited', 'The caller is over a rate limit.'],
  500: ['internal', "The server's log has the cause, under the error's `id`."],
  503: ['unavailable', 'The database or the key server is away or overloaded.'],
  504: ['timeout', 'A statement or step took too long.'],
} as const;

export type ErrorStatus = keyof typeof ERROR_RESPONSES;

const COMMON_ERRORS: readonly ErrorStatus[] = [400, 401, 403, 406, 500, 503, 504];
export const WRITE_ERRORS: readonly ErrorStatus[] = [404, 409, 413, 415, 422];

const HEADERS: Partial<Record<ErrorStatus, OpenApiObject>> = {
  401: { 'WWW-Authenticate': header('`Bearer`.') },
  429: { 'Retry-After': header('The seconds to wait.', INTEGER) },
  503: { 'Retry-After': header('The seconds to wait.', INTEGER) },
};

/**
 * Describes the error responses of an operation: those that any operation may give, and the given
 * ones.
 */
export function errorResponses(
  spec: OpenApiComponents,
  statuses: readonly ErrorStatus[] = [],
): Record<string, OpenApiObject> {
  const entries = [
    ...COMMON_ERRORS,
    ...statuses,
    ...(spec.hasRateLimits ? [429 as const] : []),
  ].map((status) => {
    const [name] = ERROR_RESPONSES[status];
    return [
      status,
      spec.responses.refer(BUILT_IN, name, () => errorResponse(spec, status)),
    ] as const;
  });
  const other = () =>
    response("Any other refusal, such as one by the app's code.", errorDocument(spec));
  return {
    ...Object.fromEntries(entries),
    default: spec.responses.refer(BUILT_IN, 'other', other),
  };
}

function errorResponse(spec: OpenApiComponents, status: ErrorStatus): OpenApiObject {
  const [, meaning] = ERROR_RESPONSES[status];
  const codes = [...HTTP_STATUSES]
    .filter(([, each]) => each === status)
    .map(([code]) => `\`${code}\``);
  const description = codes.length === 0 ? meaning : `${meaning} Codes: ${codes.join(', ')}.`;
  return { ...response(description, errorDocument(spec)), headers: HEADERS[status] };
}

function errorDocument(spec: OpenApiComponents): GeneratedSchema {
  return spec.schemas.refer(BUILT_IN, 'error document', () => {
    const meta = objectOf([
      optional('omitted_errors', described(INTEGER, 'How many errors are not listed.')),
      optional('run', runSchema(spec)),
    ]);
    const error = spec.schemas.refer(BUILT_IN, 'error object', errorObject);
    return objectOf([
      required('errors', { ...listOf(error), minItems: 1 }),
      optional('meta', meta),
    ]);
  });
}

function errorObject(): GeneratedSchema {
  const code = anyOf([stringEnum([...HTTP_STATUSES.keys()]), STRING]);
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
