import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import type { Limits } from '../../model/model.js';
import type { Json } from '../../values/json.js';
import { badRequest, httpLimitError, type HttpError } from '../http-error.js';
import { checkContentType } from '../media-types.js';
import { mountOf } from '../mount.js';
import { parseJson } from './parse-json.js';
import { memoryBudgetExceeded, type BodyMemoryBudget } from './memory-budget.js';

const BYTE_ORDER_MARK = '\uFEFF';

/** Reads and parses the request's JSON body. Returns undefined if there is none. */
export async function readBody(
  request: IncomingMessage,
  limits: Limits,
  memoryBudget: BodyMemoryBudget,
): Promise<Json | undefined> {
  const bytes = await readBodyBytes(request, limits, memoryBudget);
  if (bytes.length === 0) return undefined;
  checkContentType(request.headers['content-type']);
  return parseJsonBody(bytes, limits);
}

export function readBodyBytes(
  request: IncomingMessage,
  limits: Limits,
  memoryBudget: BodyMemoryBudget,
): Promise<Buffer> | Buffer {
  const length = request.headers['content-length'];
  if (length === '0') return Buffer.alloc(0);
  if (Number(length) > limits.body_bytes) throw tooLarge(limits);
  if (!request.readableEnded) return collectBody(request, limits, memoryBudget);
  const bytes = bodyFromHostServer(request);
  if (bytes.length > limits.body_bytes) throw tooLarge(limits);
  return bytes;
}

/** Gives the body's chunks as they are asked for, and throws once they exceed the limit. */
export async function* streamBody(
  request: IncomingMessage,
  limits: Limits,
  memoryBudget?: BodyMemoryBudget,
): AsyncGenerator<Buffer> {
  if (Number(request.headers['content-length']) > limits.body_bytes) throw tooLarge(limits);
  // Destroying the request would close the connection before the client has its answer.
  const chunks: Iterable<Buffer> | AsyncIterable<Buffer> = request.readableEnded
    ? [bodyFromHostServer(request)]
    : request.iterator({ destroyOnReturn: false });
  let size = 0;
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (size > limits.body_bytes) throw tooLarge(limits);
      if (memoryBudget?.reserve(request, size) === false) throw memoryBudgetExceeded();
      yield chunk;
    }
  } catch (error) {
    throw error === request.errored ? badRequest('The body was cut short.') : error;
  }
}

export function parseJsonBody(bytes: Buffer, limits: Limits): Json {
  if (!isUtf8(bytes)) throw badRequest('The body is not valid UTF-8.');
  const text = bytes.toString();
  return parseJson(text.startsWith(BYTE_ORDER_MARK) ? text.slice(1) : text, limits);
}

/**
 * Returns a body that a host server has already read. A parsed body is serialized again, so that
 * the same limits apply to it.
 */
function bodyFromHostServer(request: IncomingMessage): Buffer {
  const { body } = mountOf(request);
  if (Buffer.isBuffer(body)) return body;
  if (body === undefined) {
    throw new Error('The host server has read the body: pass it to app.handler as `body`.');
  }
  try {
    return Buffer.from(typeof body === 'string' ? body : JSON.stringify(body));
  } catch {
    throw badRequest('The body is nested too deeply.', { code: 'limit_exceeded' });
  }
}

function collectBody(
  request: IncomingMessage,
  limits: Limits,
  memoryBudget: BodyMemoryBudget,
): Promise<Buffer> {
  const encoding = request.headers['content-encoding'] ?? 'identity';
  if (encoding !== 'identity') {
    throw badRequest(`A body in the encoding "${encoding}" cannot be read.`, { status: 415 });
  }
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', function keep(chunk: Buffer) {
      chunks.push(chunk);
      size += chunk.length;
      if (size <= limits.body_bytes && memoryBudget.reserve(request, size)) return;
      // The rest of the body is read and discarded, so that a client that is still sending receives
      // the error.
      request.off('data', keep);
      chunks.length = 0;
      reject(size > limits.body_bytes ? tooLarge(limits) : memoryBudgetExceeded());
    });
    request.on('end', () => resolve(Buffer.concat(chunks.splice(0))));
    request.on('error', () => reject(badRequest('The body was cut short.')));
  });
}

export function tooLarge(limits: Limits): HttpError {
  return httpLimitError(limits, 'body_bytes', 'The body is too large', { status: 413 });
}
