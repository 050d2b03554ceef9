// This sends a webhook. It uses Node's own client because `fetch` cannot say which address it connects to.
import { lookup } from 'node:dns';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { BlockList, isIP, type LookupFunction } from 'node:net';
import { Readable } from 'node:stream';
import { PermanentError } from '../directives.js';
import type { RequestParts } from './http-request.js';

/** The receiver is somebody else's server, which must not hold a worker for good. */
const TIMEOUT_MS = 30_000;
const STATUSES_WITHOUT_BODY = [204, 205, 304];

function blockListOf(ranges: readonly string[]): BlockList {
  const list = new BlockList();
  for (const range of ranges) {
    const [address = '', bits] = range.split('/');
    list.addSubnet(address, Number(bits), isIP(address) === 4 ? 'ipv4' : 'ipv6');
  }
  return list;
}

/** The private, local, reserved and multicast ranges of IPv4. */
const SPECIAL_V4 = blockListOf([
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16', '172.16.0.0/12'],
  ...['192.0.0.0/24', '192.0.2.0/24', '192.88.99.0/24', '192.168.0.0/16', '198.18.0.0/15'],
  ...['198.51.100.0/24', '203.0.113.0/24', '224.0.0.0/3'],
]);
const GLOBAL_V6 = blockListOf(['2000::/3']);
/** The parts of the global range that are tunnels to IPv4, or are reserved. */
const SPECIAL_V6 = blockListOf(['2001::/23', '2001:db8::/32', '2002::/16', '3fff::/20']);

/** Says whether an IP address is one of the public internet. An IPv4 address inside an IPv6 one is not. */
export function isPublicAddress(address: string): boolean {
  if (isIP(address) === 4) return !SPECIAL_V4.check(address, 'ipv4');
  return (
    isIP(address) === 6 && GLOBAL_V6.check(address, 'ipv6') && !SPECIAL_V6.check(address, 'ipv6')
  );
}

function notPublic(): PermanentError {
  return new PermanentError(
    'The url of the webhook does not lead to a public address, and http.allow_hosts does not list its host.',
  );
}

/** Checks the very addresses that the connection then uses, so that a second answer cannot differ. */
const lookUpPublic: LookupFunction = (hostname, options, done) => {
  lookup(hostname, { ...options, all: true }, (error, addresses) => {
    const [first] = error ? [] : addresses;
    if (first === undefined) done(error ?? notPublic(), '');
    else if (!addresses.every(({ address }) => isPublicAddress(address))) done(notPublic(), '');
    else if (options.all) done(null, addresses);
    else done(null, first.address, first.family);
  });
};

/** Sends a request, and follows no redirect. With `publicOnly` it connects only to a public address. */
export function post(
  url: URL,
  { headers, body, signal }: RequestParts,
  { publicOnly }: { readonly publicOnly: boolean },
): Promise<Response> {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (publicOnly && isIP(host) !== 0 && !isPublicAddress(host)) return Promise.reject(notPublic());
  const options = {
    method: 'POST',
    headers: Object.fromEntries(headers),
    signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]),
    // A kept connection may have been opened for a trusted step, and so without the check.
    agent: false,
    ...(publicOnly && { lookup: lookUpPublic }),
  };
  return new Promise<IncomingMessage>((resolve, reject) => {
    (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, resolve)
      .on('error', (cause) =>
        reject(cause instanceof PermanentError ? cause : new Error(cause.message, { cause })),
      )
      .end(body);
  }).then(toResponse);
}

function toResponse(message: IncomingMessage): Response {
  const { statusCode = 500, headersDistinct } = message;
  const status = statusCode >= 200 && statusCode <= 599 ? statusCode : 500;
  const headers = Object.entries(headersDistinct).map(([name, values = []]): [string, string] => [
    name,
    values.join(', '),
  ]);
  const hasBody = !STATUSES_WITHOUT_BODY.includes(status);
  if (!hasBody) message.resume();
  return new Response(hasBody ? Readable.toWeb(message) : null, { status, headers });
}
