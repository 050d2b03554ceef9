import type { IncomingMessage } from 'node:http';
import { isIP, isIPv6, type BlockList } from 'node:net';

/**
 * Returns the client's address. `X-Forwarded-For` is read from its end, and only as far as trusted
 * proxies wrote it, because the client itself can write the start.
 */
export function clientAddress(
  request: IncomingMessage,
  proxies: BlockList | undefined,
): string | undefined {
  let address = bareAddress(request.socket.remoteAddress);
  const forwarded = proxies ? String(request.headers['x-forwarded-for'] ?? '').split(',') : [];
  while (address !== undefined && proxies?.check(address, isIPv6(address) ? 'ipv6' : 'ipv4')) {
    const earlier = bareAddress(forwarded.pop()?.trim());
    if (earlier === undefined) break;
    address = earlier;
  }
  return address;
}

/** Removes a port, and the IPv6 wrapping of an IPv4 address. Returns undefined for anything else. */
function bareAddress(text = ''): string | undefined {
  const address = text
    .replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2')
    .replace(/^::ffff:(?=\d+\.)/i, '');
  return isIP(address) === 0 ? undefined : address;
}
