import { STATUS_CODES, type Server, type ServerOptions } from 'node:http';
import type { Socket } from 'node:net';
import { getHeapStatistics } from 'node:v8';
import type { FastifyHttpOptions } from 'fastify';
import type { Limits } from '../model/model.js';
import { errorResponse } from './error-response.js';
import { badRequest, type HttpError } from './http-error.js';
import { JSON_API } from './media-types.js';

const HEADERS_TIMEOUT_MS = 10_000;
export const REQUEST_TIMEOUT_MS = 60_000;
const SILENCE_TIMEOUT_MS = 120_000;
const STOP_GRACE_MS = 20_000;
const LINGER_MS = 1000;

// Returns the size limit of the URL and headers. A character of a filter takes up to 12 bytes in a
// URL, and a value in a list about 100.
const headerBytes = (limits: Limits) =>
  32_768 + Math.max(12 * limits.filter_length, 100 * limits.filter_values);

/**
 * Returns the limits on how long and how much a client may occupy the server, before its request is
 * complete and after the response.
 */
export function connectionOptions(limits: Limits): FastifyHttpOptions<Server> {
  const http: ServerOptions = {
    maxHeaderSize: headerBytes(limits),
    headersTimeout: HEADERS_TIMEOUT_MS,
    connectionsCheckingInterval: 1000,
    // `checkHost` does this check instead, because Node's own refusal has no error document.
    requireHostHeader: false,
  };
  return {
    http,
    requestTimeout: REQUEST_TIMEOUT_MS,
    connectionTimeout: SILENCE_TIMEOUT_MS,
    clientErrorHandler: (error, socket) => refuseConnection(socket, refusalFor(error.code, limits)),
  };
}

function refusalFor(code: string, limits: Limits): HttpError {
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return badRequest('The request took too long to arrive.', { status: 408 });
  }
  if (code === 'HPE_INVALID_URL') {
    return badRequest('The URL holds a character that must be percent-encoded.');
  }
  if (code !== 'HPE_HEADER_OVERFLOW') return badRequest('The request is not valid HTTP.');
  return badRequest(`The URL and headers take more than ${headerBytes(limits)} bytes.`, {
    code: 'limit_exceeded',
    status: 431,
    hint: 'this size follows from the limits filter_length and filter_values',
  });
}

function refuseConnection(socket: Socket, error: HttpError): void {
  if (socket.writableEnded) return;
  if (!socket.writable) return void socket.destroy();
  const { status, body = '' } = errorResponse(error);
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    `Content-Type: ${JSON_API}`,
    `Content-Length: ${Buffer.byteLength(body.toString())}`,
    'Connection: close',
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body.toString()}`);
  // The socket stays open briefly, because closing it with unread bytes would reset the connection
  // before the client has read the response.
  setTimeout(() => socket.destroy(), LINGER_MS).unref();
}

/** Closes the connections of a stopping server, each as soon as it has no request in progress. */
export class ConnectionDrainer {
  readonly #sockets = new Set<Socket>();

  constructor(private readonly server: Server) {
    server.on('connection', (socket) => {
      this.#sockets.add(socket);
      socket.once('close', () => this.#sockets.delete(socket));
    });
  }

  async drainUntil(closed: PromiseLike<unknown>): Promise<void> {
    const sweeps = setInterval(() => this.#closeIdle(), 20);
    const grace = setTimeout(() => this.server.closeAllConnections(), STOP_GRACE_MS);
    try {
      await closed;
    } finally {
      clearInterval(sweeps);
      clearTimeout(grace);
    }
  }

  #closeIdle(): void {
    this.server.closeIdleConnections();
    // Browsers open connections before they need them, and Node does not count those as idle.
    for (const socket of this.#sockets) if (socket.bytesRead === 0) socket.destroy();
  }
}

const CHECK_INTERVAL_MS = 1000;

/**
 * Limits the memory held by responses that clients have not yet read. When those reach a quarter of
 * the heap, the clients that have been slow the longest are disconnected.
 */
export function limitSlowReaders(server: Server): void {
  // A response may be held twice: as text, and as the bytes that are being written.
  const mostBytes = getHeapStatistics().heap_size_limit / 4;
  const sockets = new Set<Socket>();
  let behind = new Set<Socket>();

  function look(): void {
    const slow = [...behind].filter(isBehind);
    let bytes = slow.reduce((sum, socket) => sum + socket.writableLength, 0);
    for (const socket of slow) {
      if (bytes <= mostBytes || socket === slow.at(-1)) break;
      bytes -= socket.writableLength;
      socket.destroy();
    }
    behind = new Set([...slow, ...sockets].filter(isBehind));
  }

  server.on('connection', (socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  });
  server.on('listening', () => {
    const timer = setInterval(look, CHECK_INTERVAL_MS).unref();
    server.once('close', () => clearInterval(timer));
  });
}

function isBehind(socket: Socket): boolean {
  return !socket.destroyed && socket.writableLength > 0;
}
