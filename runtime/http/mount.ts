import type { IncomingMessage } from 'node:http';
import type { Mount } from '../app/api/app.js';

/**
 * Express and Connect remove their mount prefix from `url`, and add these properties to the
 * request.
 */
export interface HostedRequest extends IncomingMessage {
  readonly originalUrl?: string;
  readonly body?: unknown;
}

const NOT_MOUNTED: Mount = {};
const mounts = new WeakMap<IncomingMessage, Mount>();

export function mountOf(request: IncomingMessage): Mount {
  return mounts.get(request) ?? NOT_MOUNTED;
}

/** Removes the mount prefix from the request's URL, and remembers it for building links. */
export function mountRequest(request: HostedRequest, given: Mount): void {
  const url = request.url ?? '/';
  const prefix = (given.prefix ?? '').replace(/^\/?/, '/').replace(/\/$/, '');
  const rest = url.startsWith(`${prefix}/`) ? url.slice(prefix.length) : url;
  const whole = request.originalUrl ?? url;
  const taken = whole.startsWith('/') && whole.endsWith(rest) ? whole.slice(0, -rest.length) : '';
  request.url = rest;
  mounts.set(request, {
    prefix: taken === '' ? prefix : taken,
    body: given.body ?? request.body,
  });
}
