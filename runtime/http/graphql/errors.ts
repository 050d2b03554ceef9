import type { FastifyRequest } from 'fastify';
import { AshlarError } from '../../errors/ashlar-error.js';
import { publicFormOf } from '../../errors/public-form.js';
import type { HttpResponse } from '../response.js';
import type { JsonApiError } from '../error-response.js';
import type { Gateway } from '../gateway.js';
import { isClientError } from '../http-error.js';
import { PLAIN_JSON, preferredType } from '../media-types.js';

const GRAPHQL_RESPONSE = 'application/graphql-response+json';

export const MAX_ERRORS = 100;

export interface QueryLocation {
  readonly line: number;
  readonly column: number;
}

/** An entry of a response's `errors`. */
export interface GraphqlErrorEntry {
  readonly message: string;
  readonly locations?: readonly QueryLocation[];
  readonly path?: readonly (string | number)[];
  readonly extensions: { readonly code: string; readonly [name: string]: unknown };
}

/** Reports mistakes in a query or its variables, which prevent the whole operation from running. */
export class GraphqlQueryError extends Error {
  constructor(readonly entries: readonly GraphqlErrorEntry[]) {
    super(entries[0]?.message);
  }
}

/**
 * Chooses the response's media type. A client that accepts neither type gets plain JSON, which
 * every GraphQL client can read.
 */
export function mediaTypeFor({ headers: { accept } }: FastifyRequest): string {
  const isPlain = accept === undefined || accept === '*/*' || accept === PLAIN_JSON;
  const preferred = isPlain ? undefined : preferredType(accept, [GRAPHQL_RESPONSE, PLAIN_JSON]);
  return `${preferred ?? PLAIN_JSON}; charset=utf-8`;
}

/** Builds the response to a request that failed before any field ran. */
export function requestErrorResponse(
  gateway: Gateway,
  request: FastifyRequest,
  thrown: unknown,
): HttpResponse {
  const type = mediaTypeFor(request);
  if (thrown instanceof GraphqlQueryError) {
    return { status: 400, type, body: JSON.stringify({ errors: thrown.entries }) };
  }
  const answer = gateway.handleError(thrown);
  return { ...answer, type, body: JSON.stringify({ errors: entriesIn(answer, thrown) }) };
}

/**
 * Converts an error to GraphQL's format. It goes through the gateway, so that every interface
 * reveals and logs the same things.
 */
export function errorEntriesFor(gateway: Gateway, thrown: unknown): GraphqlErrorEntry[] {
  return entriesIn(gateway.handleError(thrown), thrown);
}

function entriesIn({ body = '' }: HttpResponse, thrown: unknown): GraphqlErrorEntry[] {
  const { errors } = JSON.parse(body.toString()) as { errors: (JsonApiError & { id?: string })[] };
  const details =
    thrown instanceof AshlarError && isClientError(thrown) ? thrown.errors.map(publicFormOf) : [];
  return errors.map(({ detail, code, id, meta, source }, index) => {
    const argument = source?.parameter === 'groupBy' ? 'group_by' : source?.parameter;
    const place = { path: details[index]?.path, argument, pointer: source?.pointer };
    return { message: detail, extensions: { code, id, ...meta, ...place } };
  });
}
