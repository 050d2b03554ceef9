import type { Json } from '../json.js';
import { type BaseDefinition, CastFailure, castFailure, counted } from './base.js';

const NOT_BINARY = castFailure('must be bytes in base64');
const BASE64 = /^([\w+/-]*)(={0,2})$/;

/** Gives the bytes of a binary value. */
export function bytesOf(base64: string): Buffer {
  return Buffer.from(base64, 'base64');
}

/** Counts the bytes of a binary value, without decoding it. */
export function countBytes(base64: string): number {
  return Buffer.byteLength(base64, 'base64');
}

/** Writes bytes as a binary value, without copying them first. */
export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('base64');
}

/**
 * Casts bytes, or base64 in either alphabet and with or without padding, to standard padded base64.
 * Equal bytes therefore have equal text. The syntax is checked here, because Node's decoder skips
 * whatever it cannot read.
 */
function toBinary(input: unknown): string | CastFailure {
  if (input instanceof Uint8Array) return toBase64(input);
  const [whole, digits, padding] = (typeof input === 'string' && BASE64.exec(input)) || [];
  if (whole === undefined || digits === undefined || digits.length % 4 === 1) return NOT_BINARY;
  if (padding !== '' && whole.length % 4 !== 0) return NOT_BINARY;
  return toBase64(bytesOf(digits));
}

export const binaryType: BaseDefinition = {
  options: ['min_length', 'max_length'],
  convert: toBinary,
  compare: (a, b) => Buffer.compare(bytesOf(a as string), bytesOf(b as string)),
  declare(declaration) {
    const minLength = declaration.count('min_length');
    const maxLength = declaration.count('max_length', 1);
    const [shortest, longest] = [minLength ?? 0, maxLength ?? Infinity];
    if (shortest > longest) {
      throw declaration.error('min_length', `min_length is more than max_length, ${longest}`);
    }
    function accept(input: unknown): Json | CastFailure {
      const value = toBinary(input);
      if (value instanceof CastFailure) return value;
      const size = countBytes(value);
      if (size > longest) return castFailure(`must be at most ${counted(longest, 'byte')} long`);
      return size < shortest
        ? castFailure(`must be at least ${counted(shortest, 'byte')} long`)
        : value;
    }
    return { constraints: { minLength, maxLength }, accept };
  },
};
