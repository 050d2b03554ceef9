import { STATUS_CODES, type Server, type ServerOptions } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyHttpOptions } from 'fastify';
import type { Limits } from '../model/model.js';
import { refusalAnswer } from './error-answer.js';
import { badRequest, type HttpError } from './http-error.js';
import { JSON_API } from './media-types.js';

const HEADERS_TIMEOUT_MS = 10_000;
const REQUEST_TIMEOUT_MS = 60_000;
const SILENCE_TIMEOUT_MS = 120_000;
const STOP_GRACE_MS = 20_000;
const LINGER_MS = 1000;

// A character of a filter takes up to 12 bytes in a URL, and a value in a list some 100.
const headerBytes = (limits: Limits) =>
  32_768 + Math.max(12 * limits.filter_length, 100 * limits.filter_values);

/** Bounds on what a client may hold before its request is whole, and after it is answered. */
export function connectionOptions(limits: Limits): FastifyHttpOptions<Server> {
  const http: ServerOptions = {
    maxHeaderSize: headerBytes(limits),
    headersTimeout: HEADERS_TIMEOUT_MS,
    connectionsCheckingInterval: 1000,
    // Node's own refusal would have no error document.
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
  const { status, body = '' } = refusalAnswer(error);
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    `Content-Type: ${JSON_API}`,
    `Content-Length: ${Buffer.byteLength(body.toString())}`,
    'Connection: close',
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body.toString()}`);
  // Closing at once, with bytes unread, would reset the connection before the client has read this.
  setTimeout(() => socket.destroy(), LINGER_MS).unref();
}

/** Ends a stopping server's connections, each as soon as it has no request under way. */
export class Connections {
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
    // Browsers connect ahead of need, and Node does not count such a connection as idle.
    for (const socket of this.#sockets) if (socket.bytesRead === 0) socket.destroy();
  }
}
