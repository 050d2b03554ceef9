import { sql } from '../../../expression/sql/fragment.js';
import { commonDecoder, commonEncoder } from '../codec.js';
import type { Codec } from '../dialect.js';

export const postgresCodec: Codec = {
  encoder: commonEncoder,
  // A prepared statement fails once its result's type changes, and a length is part of a type. As
  // text, another replica can widen the column under it.
  output: (value, { base }) =>
    base === 'string' || base === 'decimal' ? sql`cast(${value} as text)` : value,
  decoder: commonDecoder,
};
