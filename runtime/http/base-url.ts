import type { IncomingMessage } from 'node:http';
import { isIPv6 } from 'node:net';
import { badRequest } from './http-error.js';
import { mountOf } from './mount.js';

const HOST = /^(?:[\w.~-]{1,253}|\[[\da-f:.]{2,45}\])(?::\d{0,5})?$/i;
const UNSAFE_PATH_CHARACTERS = /[^\w.~!$&'()*+,;=:@/%-]/gu;

/**
 * Refuses a Host header that holds anything but a host and port, because the links in responses
 * repeat it.
 */
export function checkHost({ headers: { host }, httpVersion }: IncomingMessage): void {
  if (host === undefined ? httpVersion === '1.1' : !HOST.test(host)) {
    throw badRequest('The Host header must be a host name or address, with an optional port.');
  }
}

/** Returns the absolute URL at which this caller reaches the server, without a trailing slash. */
export function baseUrlOf(request: IncomingMessage): string {
  const { headers, socket } = request;
  const secure = 'encrypted' in socket || /^https\b/i.test(String(headers['x-forwarded-proto']));
  const host =
    headers.host ??
    headers[':authority']?.toString() ??
    authorityOf(socket.localAddress ?? 'localhost', socket.localPort ?? 80);
  const prefix = mountOf(request).prefix?.replace(UNSAFE_PATH_CHARACTERS, encodeURIComponent) ?? '';
  return `${secure ? 'https' : 'http'}://${host}${prefix}`;
}

export function authorityOf(address: string, port: number): string {
  return isIPv6(address) ? `[${address}]:${port}` : `${address}:${port}`;
}
