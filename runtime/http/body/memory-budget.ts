import type { IncomingMessage, ServerResponse } from 'node:http';
import { getHeapStatistics } from 'node:v8';
import { AshlarError } from '../../errors/ashlar-error.js';

/** A body up to this size is not counted, so that large uploads cannot block ordinary writes. */
const SMALL_BODY_BYTES = 16_384;
/** One byte of JSON may take this many bytes of heap once it is parsed, cast and stored. */
const HEAP_BYTES_PER_BODY_BYTE = 40;

interface MemoryReservation {
  readonly response: WeakRef<ServerResponse>;
  bytes: number;
}

/**
 * Limits the total size of the request bodies that are being received or processed. A single body
 * always fits.
 */
export class BodyMemoryBudget {
  readonly #size = getHeapStatistics().heap_size_limit / HEAP_BYTES_PER_BODY_BYTE;
  readonly #expected = new WeakMap<IncomingMessage, MemoryReservation>();
  readonly #shares = new Set<MemoryReservation>();
  #taken = 0;

  /** Registers a request. This must be called before its body is read. */
  register(request: IncomingMessage, response: ServerResponse): void {
    const { 'content-length': length, 'transfer-encoding': chunked } = request.headers;
    if (chunked === undefined && !(Number(length) > SMALL_BODY_BYTES)) return;
    this.#expected.set(request, { response: new WeakRef(response), bytes: 0 });
  }

  /**
   * Reserves memory for the bytes received so far, and returns whether they fit. The reservation
   * lasts until the response ends.
   */
  reserve(request: IncomingMessage, bytes: number): boolean {
    const reservation = bytes > SMALL_BODY_BYTES && this.#expected.get(request);
    if (!reservation) return true;
    this.#free(reservation);
    if (!this.#fits(bytes)) this.#freeAnswered();
    if (!this.#fits(bytes)) return false;
    reservation.bytes = bytes;
    this.#shares.add(reservation);
    this.#taken += bytes;
    return true;
  }

  #fits(bytes: number): boolean {
    return this.#taken === 0 || this.#taken + bytes <= this.#size;
  }

  /**
   * Frees the reservations of finished responses. The `close` event cannot do this, because it also
   * fires when a client disconnects while the work continues.
   */
  #freeAnswered(): void {
    for (const reservation of this.#shares) {
      if (reservation.response.deref()?.writableEnded !== false) this.#free(reservation);
    }
  }

  #free(reservation: MemoryReservation): void {
    if (this.#shares.delete(reservation)) this.#taken -= reservation.bytes;
  }
}

export function memoryBudgetExceeded(): AshlarError {
  return new AshlarError({
    code: 'unavailable',
    message: 'Too many large requests are under way.',
    hint: 'nothing was stored; try again',
  });
}
