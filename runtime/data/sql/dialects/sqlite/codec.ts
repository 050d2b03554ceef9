import { sql } from '../../../../expression/sql/fragment.js';
import { parseNumeral } from '../../../../values/numeral.js';
import { valueDoesNotFit, overflow } from '../../connections/database-errors.js';
import {
  unchanged,
  commonDecoder,
  commonEncoder,
  nullableDecoder,
  encodeBit,
  nullableEncoder,
  type ValueDecoder,
  type ValueEncoder,
} from '../codec.js';
import type { Codec } from '../dialect.js';
import { meteredValue } from './meter.js';

// Encodes an integer as a bigint. The driver binds a JavaScript number as a double, with which
// arithmetic would not be exact.
const encodeInteger = nullableEncoder((value) => within64Bits(BigInt(value)));

function within64Bits(value: bigint): bigint {
  if (BigInt.asIntN(64, value) !== value) throw overflow();
  return value;
}

function scaledEncoder(scale: number): ValueEncoder {
  return nullableEncoder((value) => {
    const numeral = parseNumeral(String(value));
    if (numeral === undefined || numeral.fraction.length > scale) throw valueDoesNotFit();
    const digits = BigInt(numeral.whole + numeral.fraction.padEnd(scale, '0'));
    return within64Bits(numeral.negative ? -digits : digits);
  });
}

function scaledDecoder(scale: number): ValueDecoder {
  return nullableDecoder((stored) => {
    const text = String(stored);
    // Past 64 bits, SQLite turns an integer into a double in silence.
    if (!/^-?\d+$/.test(text)) throw overflow();
    if (scale === 0) return text;
    const sign = text.startsWith('-') ? '-' : '';
    const digits = text.slice(sign.length).padStart(scale + 1, '0');
    return `${sign}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  });
}

/**
 * The codec of SQLite. It has no exact decimal, so one is stored as an integer: 1.50 with scale 2
 * is 150.
 */
export const sqliteCodec: Codec = {
  encoder(type) {
    if (type.base === 'integer' || type.base === 'bigint') return encodeInteger;
    if (type.base === 'decimal' && type.scale !== undefined) return scaledEncoder(type.scale);
    return type.base === 'boolean' ? encodeBit : commonEncoder(type);
  },
  output(value, { base }) {
    // A blob in a result would be taken for the mark of a value that is over the budget.
    if (base === 'binary') return sql`ashlar_base64(${value})`;
    return base === 'bigint' || base === 'decimal' ? sql`cast(${value} as text)` : value;
  },
  meteredValue,
  decoder(type) {
    if (type.base === 'decimal' && type.scale !== undefined) return scaledDecoder(type.scale);
    return type.base === 'datetime' ? unchanged : commonDecoder(type);
  },
};
