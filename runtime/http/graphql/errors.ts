import type { FastifyRequest } from 'fastify';
import { AshlarError } from '../../errors/ashlar-error.js';
import { publicFormOf } from '../../errors/public-form.js';
import type { Answer } from '../answer.js';
import type { ErrorObject } from '../error-answer.js';
import type { Gateway } from '../gateway.js';
import { isRefusal } from '../http-error.js';
import { PLAIN_JSON, preferredType } from '../media-types.js';

const GRAPHQL_RESPONSE = 'application/graphql-response+json';

export const MOST_ERRORS = 100;

export interface Location {
  readonly line: number;
  readonly column: number;
}

/** An entry of a response's `errors`. */
export interface ErrorEntry {
  readonly message: string;
  readonly locations?: readonly Location[];
  readonly path?: readonly (string | number)[];
  readonly extensions: { readonly code: string; readonly [name: string]: unknown };
}

/** Reports mistakes in a query or its variables, which prevent the whole operation from running. */
export class QueryError extends Error {
  constructor(readonly entries: readonly ErrorEntry[]) {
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
export function refusal(gateway: Gateway, request: FastifyRequest, thrown: unknown): Answer {
  const type = mediaTypeFor(request);
  if (thrown instanceof QueryError) {
    return { status: 400, type, body: JSON.stringify({ errors: thrown.entries }) };
  }
  const answer = gateway.errorAnswer(thrown);
  return { ...answer, type, body: JSON.stringify({ errors: entriesIn(answer, thrown) }) };
}

/**
 * Converts an error to GraphQL's format. It goes through the gateway, so that every interface
 * reveals and logs the same things.
 */
export function entriesFor(gateway: Gateway, thrown: unknown): ErrorEntry[] {
  return entriesIn(gateway.errorAnswer(thrown), thrown);
}

function entriesIn({ body = '' }: Answer, thrown: unknown): ErrorEntry[] {
  const { errors } = JSON.parse(body.toString()) as { errors: (ErrorObject & { id?: string })[] };
  const details =
    thrown instanceof AshlarError && isRefusal(thrown) ? thrown.errors.map(publicFormOf) : [];
  return errors.map(({ detail, code, id, meta, source }, index) => {
    const argument = source?.parameter === 'groupBy' ? 'group_by' : source?.parameter;
    const place = { path: details[index]?.path, argument, pointer: source?.pointer };
    return { message: detail, extensions: { code, id, ...meta, ...place } };
  });
}
