import { sql } from '../../../../expression/sql/fragment.js';
import { commonDecoder, commonEncoder, encodeHex, nullableEncoder } from '../codec.js';
import type { Codec } from '../dialect.js';

const encodeBytea = nullableEncoder((value) => `\\x${String(encodeHex(value))}`);

export const postgresCodec: Codec = {
  encoder: (type) => (type.base === 'binary' ? encodeBytea : commonEncoder(type)),
  // Casts away the length of a selected string or decimal. A prepared statement fails once its
  // result's type changes, and a length is part of a type, so without the cast another replica
  // could not widen the column. A repeatable statement goes without it, because a cast makes a sort
  // half as expensive again.
  output(value, { base }, repeatable) {
    if (base === 'binary') return sql`encode(${value}, 'base64')`;
    if (repeatable) return value;
    if (base === 'string') return sql`cast(${value} as text)`;
    return base === 'decimal' ? sql`cast(${value} as numeric)` : value;
  },
  decoder: commonDecoder,
};
