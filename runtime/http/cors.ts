import type { FastifyReply, FastifyRequest } from 'fastify';
import type { ServedApp } from '../app/served-app.js';
import { varyBy } from './response.js';

const API_METHODS = 'GET, HEAD, POST, PATCH, DELETE';

/**
 * Sets the CORS headers that let pages of the listed origins read the response. Cookies are allowed
 * only if an extension signs users in with them, and only for an origin that is listed by name.
 */
export function allowOrigin(
  request: FastifyRequest,
  reply: FastifyReply,
  { model, hooks }: ServedApp,
): void {
  const origins = model.app.corsOrigins;
  if (origins.length === 0) return;
  const { origin, 'access-control-request-headers': wanted } = request.headers;
  varyBy(reply, 'Origin');
  const withCookies =
    hooks.usesCookies && origin !== '*' && origins.some((each) => each === origin);
  const allowed = withCookies ? origin : origins.find((each) => each === '*' || each === origin);
  if (allowed === undefined) return;
  reply.header('access-control-allow-origin', allowed);
  reply.header('access-control-expose-headers', 'Location, Retry-After');
  if (withCookies) reply.header('access-control-allow-credentials', 'true');
  if (!isPreflight(request)) return;
  const hasPut = hooks.routes.some(({ method }) => method === 'PUT');
  reply.header('access-control-allow-methods', hasPut ? `${API_METHODS}, PUT` : API_METHODS);
  reply.header('access-control-max-age', '600');
  if (wanted !== undefined) reply.header('access-control-allow-headers', wanted);
}

export function isPreflight({ method, headers }: FastifyRequest): boolean {
  return method === 'OPTIONS' && headers['access-control-request-method'] !== undefined;
}
