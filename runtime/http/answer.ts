import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import { JSON_API } from './media-types.js';

/** Text in UTF-8. A string has a character for each byte, and is cheaper to make than a Buffer. */
export class Encoded {
  constructor(readonly bytes: string | Buffer) {}

  toString(): string {
    const { bytes } = this;
    return (typeof bytes === 'string' ? Buffer.from(bytes, 'latin1') : bytes).toString();
  }
}

/** A response, as a value. */
export interface Answer {
  readonly status: number;
  /** JSON. */
  readonly body?: string | Encoded;
  /** JSON:API's media type, unless given. */
  readonly type?: string;
  readonly headers?: Readonly<Record<string, string>>;
}

export const NO_CONTENT: Answer = { status: 204 };

export function metaAnswer(meta: object, status = 200): Answer {
  return { status, body: JSON.stringify({ meta }) };
}

/** Tells caches that the response depends on that header. A host server's own `Vary` stays. */
export function varyBy(reply: FastifyReply, header: string): void {
  const earlier = reply.getHeader('vary');
  reply.header('vary', earlier === undefined ? header : `${String(earlier)}, ${header}`);
}

export function send(reply: FastifyReply, answer: Answer): void {
  const { status, body, type = JSON_API, headers } = answer;
  reply.code(status);
  if (headers !== undefined) reply.headers(headers);
  if (body === undefined) reply.send();
  else if (typeof body !== 'string') sendEncoded(reply, body, type);
  // Given a string, Fastify would add a charset to the media type, which JSON:API forbids.
  else reply.type(type).send(Buffer.from(body));
}

/** Past Fastify, which would encode it again. */
function sendEncoded(reply: FastifyReply, { bytes }: Encoded, type: string): void {
  if (reply.sent) return;
  const headers = reply.getHeaders() as OutgoingHttpHeaders;
  headers['content-type'] = type;
  headers['content-length'] = bytes.length;
  reply.raw.writeHead(reply.statusCode, headers).end(bytes, 'latin1');
}
