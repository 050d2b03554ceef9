import { AshlarError } from '../errors/ashlar-error.js';

// What a value costs besides its text: in a response it has a key, and on the wire a length.
const BYTES_PER_VALUE = 8;
// A shorter text is counted by its characters, which costs nothing.
const SHORT_TEXT = 1000;
// Room for what a server sends besides the rows, such as the description of their columns.
const PROTOCOL_BYTES = 256 * 1024;

/** The variable that a dialect's `meteredValue` reads: `statement number:bytes left`. */
export const BYTE_METER_VARIABLE = 'byte meter';

export class ResponseTooLarge extends AshlarError {
  constructor(limit: number) {
    super({
      code: 'limit_exceeded',
      message: `The data for the response is over the limit of ${limit} bytes (limits.response_bytes).`,
      hint: 'ask for a smaller page, or for fewer fields or includes',
    });
  }
}

/**
 * Counts what one request from the network reads for its response, against `limits.response_bytes`.
 * Rows are counted once they have arrived, which gives one answer on every database. Since that
 * would be too late for the process's memory, each dialect also stops a result that is far too
 * large on its way in.
 */
export class ByteBudget {
  readonly #limit: number;
  #spent = 0;
  /** The bytes of the results that are still arriving, on any number of connections. */
  #arriving = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get remaining(): number {
    return this.#limit - this.#spent;
  }

  /** Counts the values. `check` says whether there was room for them. */
  count(values: readonly unknown[]): void {
    this.#spent += bytesIn(values);
  }

  /** Throws unless there is room for what has been counted, and for `more` bytes. */
  check(more = 0): void {
    if (more > this.remaining) throw this.tooLargeError();
  }

  /**
   * Counts bytes as they come from a server, and returns false if they are too many. A negative
   * count releases them.
   */
  receive(bytes: number): boolean {
    return (this.#arriving += bytes) <= this.remaining + PROTOCOL_BYTES;
  }

  tooLargeError(): ResponseTooLarge {
    return new ResponseTooLarge(this.#limit);
  }
}

function bytesIn(values: readonly unknown[]): number {
  let bytes = values.length * BYTES_PER_VALUE;
  for (const value of values) {
    if (typeof value === 'string') {
      bytes += value.length > SHORT_TEXT ? Buffer.byteLength(value) : value.length;
    } else if (value instanceof Uint8Array) {
      // It is counted as the base64 that the other databases send.
      bytes += 4 * Math.ceil(value.length / 3);
    } else if (typeof value === 'object' && value !== null) {
      bytes += bytesIn(Array.isArray(value) ? value : Object.entries(value));
    }
  }
  return bytes;
}
