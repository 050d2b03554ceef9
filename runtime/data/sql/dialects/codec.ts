import type { Json } from '../../../values/json.js';
import { parseNumeral, printNumeral } from '../../../values/numeral.js';
import type { Type } from '../../../values/type.js';
import { bytesOf, toBase64 } from '../../../values/types/binary.js';
import { overflow } from '../connections/database-errors.js';

/** Turns a JSON value into the form that a driver takes as a parameter. */
export type ValueEncoder = (value: Json) => unknown;
/** Turns a value from a driver into a JSON value. */
export type ValueDecoder = (stored: unknown) => Json;

/** A value from a driver that is not null. */
type Cell = string | number | bigint;

export const unchanged = (value: unknown): Json => value as Json;

/** Makes a decoder that passes null through. */
export function nullableDecoder(decode: (stored: Cell) => Json): ValueDecoder {
  return (stored) => (stored === null ? null : decode(stored as Cell));
}

/** Makes an encoder that passes null through. */
export function nullableEncoder(
  encode: (value: string | number | boolean) => unknown,
): ValueEncoder {
  return (value) => (value === null ? null : encode(value as string | number | boolean));
}

export const encodeBit: ValueEncoder = (value) => (value === null ? null : Number(value));
const encodeJson: ValueEncoder = (value) => (value === null ? null : JSON.stringify(value));

const encodeBinary = nullableEncoder((value) => bytesOf(String(value)));

/** Encodes a binary value as hexadecimal digits, for where only text can be sent. */
export const encodeHex = nullableEncoder((value) => bytesOf(String(value)).toString('hex'));

function holdsJson({ base }: Type): boolean {
  return base === 'json' || base === 'array' || base === 'object' || base === 'unknown';
}

/** Gives the encoder of a type that the dialect does not encode in a way of its own. */
export function commonEncoder(type: Type): ValueEncoder {
  if (type.base === 'binary') return encodeBinary;
  return holdsJson(type) ? encodeJson : unchanged;
}

const decodeInteger: ValueDecoder = (stored) => {
  if (stored === null) return null;
  const value = Number(stored);
  if (!Number.isSafeInteger(value)) throw overflow();
  return value + 0;
};

const decodeFloat: ValueDecoder = (stored) => {
  if (stored === null) return null;
  const value = Number(stored);
  if (!Number.isFinite(value)) throw overflow();
  return value + 0;
};

const decodeBigint = nullableDecoder((stored) => {
  const text = String(stored);
  if (text.length < 19 && !text.includes('.')) return text;
  const digits = /^(-?\d+)(\.0*)?$/.exec(text)?.[1];
  if (digits === undefined || BigInt.asIntN(64, BigInt(digits)) !== BigInt(digits))
    throw overflow();
  return digits;
});

const decodeBoolean: ValueDecoder = (stored) =>
  stored === null ? null : stored === 1 || stored === 't' || stored === '1' || stored === 'true';

/** Decodes bytes, or the base64 that a database wrote, which has a line break every 76 characters. */
const decodeBinary: ValueDecoder = (stored) => {
  if (stored instanceof Uint8Array) return toBase64(stored);
  return typeof stored === 'string' ? stored.replaceAll('\n', '') : null;
};

const decodeJson = nullableDecoder((stored) => JSON.parse(String(stored)) as Json);

/**
 * Decodes a datetime such as `2026-03-01 08:00:00.12+00`. It rearranges the digits, because parsing
 * a date costs far more.
 */
const decodeDatetime = nullableDecoder((stored) => {
  const text = String(stored);
  const end = text.endsWith('+00') ? text.length - 3 : text.length;
  if (end === 19) return `${text.slice(0, 10)}T${text.slice(11, 19)}.000Z`;
  const zone = /[+-]\d\d(:\d\d)?$/.exec(text.slice(19, end));
  if (zone) return new Date(text.replace(' ', 'T') + (zone[1] ? '' : ':00')).toISOString();
  const milliseconds = text.slice(20, Math.min(end, 23)).padEnd(3, '0');
  return `${text.slice(0, 10)}T${text.slice(11, 19)}.${milliseconds}Z`;
});

function decimalDecoder(scale: number | undefined): ValueDecoder {
  return nullableDecoder((stored) => {
    const text = String(stored);
    if (scale && text[text.length - scale - 1] === '.' && !text.startsWith('-0')) return text;
    const numeral = parseNumeral(text);
    if (numeral === undefined) throw overflow();
    return printNumeral(numeral, scale ?? numeral.places);
  });
}

/** Gives the decoder of a type that the dialect does not decode in a way of its own. */
export function commonDecoder(type: Type): ValueDecoder {
  switch (type.base) {
    case 'integer':
      return decodeInteger;
    case 'bigint':
      return decodeBigint;
    case 'float':
      return decodeFloat;
    case 'decimal':
      return decimalDecoder(type.scale);
    case 'boolean':
      return decodeBoolean;
    case 'binary':
      return decodeBinary;
    case 'datetime':
      return decodeDatetime;
    default:
      return holdsJson(type) ? decodeJson : unchanged;
  }
}
