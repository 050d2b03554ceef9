// Fastify's routes are fixed under `/api`, while `http.api` can move with each reload. A request to
// the moved API is therefore rewritten to `/api`, and its links are written with the real path.
import type { IncomingMessage } from 'node:http';
import type { FastifyRequest } from 'fastify';
import type { Model } from '../model/model.js';
import { isUnder } from '../model/route-path.js';
import { baseUrlOf } from './base-url.js';

const API = '/api';

const movedTo = new WeakMap<IncomingMessage, string>();

/** Returns the URL by which Fastify routes the request. */
export function routedUrl(request: IncomingMessage, { app: { apiPath } }: Model): string {
  const { url = '/' } = request;
  if (apiPath === API || apiPath === undefined || !url.startsWith(`${apiPath}/`)) return url;
  movedTo.set(request, apiPath);
  return API + url.slice(apiPath.length);
}

/** Returns whether Fastify matched a route of the API at a path where the app does not have it. */
export function isApiAbsent(request: FastifyRequest, { app: { apiPath } }: Model): boolean {
  if (apiPath === API || movedTo.has(request.raw)) return false;
  const { url = '' } = request.routeOptions;
  return isUnder(API, url) || (url === '/graphql' && apiPath === undefined);
}

/** Converts a path under `/api`, by default the request's own, to the one that this client uses. */
export function publicPath(request: IncomingMessage, path = request.url ?? '/'): string {
  const apiPath = movedTo.get(request);
  return apiPath === undefined ? path : apiPath + path.slice(API.length);
}

/** Returns the absolute URL of a path under `/api`. */
export function apiLink(request: IncomingMessage, path: string): string {
  return baseUrlOf(request) + publicPath(request, path);
}
