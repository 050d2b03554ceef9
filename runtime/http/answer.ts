import type { FastifyReply } from 'fastify';
import { JSON_API } from './media-types.js';

/** A response, as a value. */
export interface Answer {
  readonly status: number;
  /** JSON, as text or in UTF-8. */
  readonly body?: string | Buffer;
  /** JSON:API's media type, unless given. */
  readonly type?: string;
  readonly headers?: Readonly<Record<string, string>>;
}

export const NO_CONTENT: Answer = { status: 204 };

export function metaAnswer(meta: object, status = 200): Answer {
  return { status, body: JSON.stringify({ meta }) };
}

export function send(reply: FastifyReply, answer: Answer): void {
  const { status, body, type = JSON_API, headers } = answer;
  reply.code(status);
  if (headers !== undefined) reply.headers(headers);
  if (body === undefined) reply.send();
  // Given a string, Fastify would add a charset to the media type, which JSON:API forbids.
  else reply.type(type).send(typeof body === 'string' ? Buffer.from(body) : body);
}
