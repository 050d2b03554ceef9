import type { FastifyReply, FastifyRequest } from 'fastify';
import { varyBy } from './response.js';

const PREFLIGHT_HEADERS = {
  'access-control-allow-methods': 'GET, HEAD, POST, PATCH, DELETE',
  'access-control-max-age': '600',
};

/**
 * Sets the CORS headers that let pages of the listed origins read the response. Credentials are not
 * allowed, because tokens are not cookies.
 */
export function allowOrigin(
  request: FastifyRequest,
  reply: FastifyReply,
  origins: readonly string[],
): void {
  if (origins.length === 0) return;
  const { origin, 'access-control-request-headers': wanted } = request.headers;
  varyBy(reply, 'Origin');
  const allowed = origins.find((each) => each === '*' || each === origin);
  if (allowed === undefined) return;
  reply.header('access-control-allow-origin', allowed);
  reply.header('access-control-expose-headers', 'Location, Retry-After');
  if (!isPreflight(request)) return;
  reply.headers(PREFLIGHT_HEADERS);
  if (wanted !== undefined) reply.header('access-control-allow-headers', wanted);
}

export function isPreflight({ method, headers }: FastifyRequest): boolean {
  return method === 'OPTIONS' && headers['access-control-request-method'] !== undefined;
}
