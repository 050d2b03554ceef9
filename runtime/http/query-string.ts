import type { FastifyRequest } from 'fastify';
import { invalidQuery } from './http-error.js';

export interface QueryParameter {
  readonly name: string;
  readonly value: string;
}

const NO_PARAMETERS: readonly QueryParameter[] = [];
const ENCODED = /[%+]/;

/**
 * Replaces Fastify's query parser, which loses the order of parameters and accepts invalid escapes.
 */
export function keepQueryText(text: string): { text: string } {
  return { text };
}

/** Returns the decoded parameters of the query string, in order and with repeats. */
export function parametersOf(request: FastifyRequest): readonly QueryParameter[] {
  const { text } = request.query as { readonly text?: string };
  if (!text) return NO_PARAMETERS;
  const parameters: QueryParameter[] = [];
  for (const pair of text.split('&')) {
    if (pair === '') continue;
    const equals = pair.indexOf('=');
    const written = equals === -1 ? pair : pair.slice(0, equals);
    const name = decode(written, written);
    parameters.push({ name, value: equals === -1 ? '' : decode(pair.slice(equals + 1), name) });
  }
  return parameters;
}

export function formatParameter({ name, value }: QueryParameter): string {
  return `${encodeURIComponent(name)}=${encodeURIComponent(value)}`;
}

function decode(text: string, parameter: string): string {
  if (!ENCODED.test(text)) return text;
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    throw invalidQuery(
      parameter,
      `The parameter "${parameter}" is not valid percent-encoded UTF-8.`,
      'write a percent sign as %25',
    );
  }
}
