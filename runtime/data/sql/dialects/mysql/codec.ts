import { commonDecoder, commonEncoder, encodeBit, nullableEncoder } from '../codec.js';
import type { Codec } from '../dialect.js';

const encodeDatetime = nullableEncoder((value) => String(value).replace('T', ' ').replace('Z', ''));

export const mysqlCodec: Codec = {
  encoder(type) {
    if (type.base === 'datetime') return encodeDatetime;
    return type.base === 'boolean' ? encodeBit : commonEncoder(type);
  },
  output: (value) => value,
  decoder: commonDecoder,
};
