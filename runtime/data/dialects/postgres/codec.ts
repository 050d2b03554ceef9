import { sql } from '../../../expression/sql/fragment.js';
import { commonDecoder, commonEncoder } from '../codec.js';
import type { Codec } from '../dialect.js';

export const postgresCodec: Codec = {
  encoder: commonEncoder,
  // A prepared statement fails once its result's type changes, and a length is part of a type. With
  // none, another replica can widen the column under it. But any cast has each row taken apart
  // before a sort, which makes that half as dear again.
  output(value, { base }, repeatable) {
    if (repeatable) return value;
    if (base === 'string') return sql`cast(${value} as text)`;
    return base === 'decimal' ? sql`cast(${value} as numeric)` : value;
  },
  decoder: commonDecoder,
};
