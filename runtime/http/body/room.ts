import type { IncomingMessage, ServerResponse } from 'node:http';
import { getHeapStatistics } from 'node:v8';
import { AshlarError } from '../../errors/ashlar-error.js';

/** A body of up to this size needs no room, so that uploads cannot crowd out ordinary writes. */
const SMALL_BODY_BYTES = 16_384;
/** What a byte of JSON may come to in the heap, once it is parsed, cast and stored. */
const SWELLING = 40;

interface Share {
  readonly response: WeakRef<ServerResponse>;
  bytes: number;
}

/** Bounds the bytes of all bodies that are arriving or being worked on. One alone always fits. */
export class Room {
  readonly #size = getHeapStatistics().heap_size_limit / SWELLING;
  readonly #expected = new WeakMap<IncomingMessage, Share>();
  readonly #shares = new Set<Share>();
  #taken = 0;

  /** Must hear of each request before its body is read. */
  expect(request: IncomingMessage, response: ServerResponse): void {
    const { 'content-length': length, 'transfer-encoding': chunked } = request.headers;
    if (chunked === undefined && !(Number(length) > SMALL_BODY_BYTES)) return;
    this.#expected.set(request, { response: new WeakRef(response), bytes: 0 });
  }

  /** Whether that much of its body fits. If so, the request keeps the room until it is answered. */
  grant(request: IncomingMessage, bytes: number): boolean {
    const share = bytes > SMALL_BODY_BYTES && this.#expected.get(request);
    if (!share) return true;
    this.#free(share);
    if (!this.#fits(bytes)) this.#freeAnswered();
    if (!this.#fits(bytes)) return false;
    share.bytes = bytes;
    this.#shares.add(share);
    this.#taken += bytes;
    return true;
  }

  #fits(bytes: number): boolean {
    return this.#taken === 0 || this.#taken + bytes <= this.#size;
  }

  /** No event would do: a response closes when its client leaves, while the work on it goes on. */
  #freeAnswered(): void {
    for (const share of this.#shares) {
      if (share.response.deref()?.writableEnded !== false) this.#free(share);
    }
  }

  #free(share: Share): void {
    if (this.#shares.delete(share)) this.#taken -= share.bytes;
  }
}

export function noRoom(): AshlarError {
  return new AshlarError({
    code: 'unavailable',
    message: 'Too many large requests are under way.',
    hint: 'nothing was stored; try again',
  });
}
