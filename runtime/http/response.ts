import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { ScopeRunner } from './event-stream.js';
import { JSON_API } from './media-types.js';

/**
 * A response body that is already encoded as UTF-8. The string form holds one byte in each
 * character, and is cheaper to create than a Buffer.
 */
export class EncodedBody {
  constructor(readonly bytes: string | Buffer) {}

  toString(): string {
    const { bytes } = this;
    return (typeof bytes === 'string' ? Buffer.from(bytes, 'latin1') : bytes).toString();
  }
}

/** An HTTP response as a plain value, which `send` writes to the client. */
export interface HttpResponse {
  readonly status: number;
  /** The JSON text of the response. */
  readonly body?: string | EncodedBody;
  /** The media type. The default is JSON:API's. */
  readonly type?: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** Gives a body that is too long to hold, piece by piece. Only a JSON:API endpoint may have one. */
  readonly chunks?: (withScope: ScopeRunner) => AsyncIterable<string>;
}

export const NO_CONTENT: HttpResponse = { status: 204 };

export function metaResponse(meta: object, status = 200): HttpResponse {
  return { status, body: JSON.stringify({ meta }) };
}

/** Adds a header to `Vary`, and keeps what a host server has already put there. */
export function varyBy(reply: FastifyReply, header: string): void {
  const earlier = reply.getHeader('vary');
  reply.header('vary', earlier === undefined ? header : `${String(earlier)}, ${header}`);
}

export function send(reply: FastifyReply, answer: HttpResponse): void {
  const { status, body, type = JSON_API, headers } = answer;
  reply.code(status);
  if (headers !== undefined) reply.headers(headers);
  if (body === undefined) reply.send();
  else if (typeof body !== 'string') sendEncoded(reply, body, type);
  // The body is sent as a Buffer because Fastify adds a charset to the media type of a string,
  // which JSON:API forbids.
  else reply.type(type).send(Buffer.from(body));
}

/** Writes the body straight to the socket, because Fastify would encode it a second time. */
function sendEncoded(reply: FastifyReply, { bytes }: EncodedBody, type: string): void {
  if (reply.sent) return;
  const headers = reply.getHeaders() as OutgoingHttpHeaders;
  headers['content-type'] = type;
  headers['content-length'] = bytes.length;
  reply.raw.writeHead(reply.statusCode, headers).end(bytes, 'latin1');
}
