import type { Type } from '../../values/type.js';
import { BOOLEAN, INTEGER, STRING, textAmong, type Schema } from './schema.js';

const SCALARS: Partial<Record<Type['base'], Schema>> = {
  string: STRING,
  text: STRING,
  enum: STRING,
  boolean: BOOLEAN,
  integer: { ...INTEGER, format: 'int64' },
  float: { type: 'number', format: 'double' },
  bigint: { type: 'string', pattern: '^-?[0-9]+$' },
  decimal: { type: 'string', pattern: '^-?[0-9]+(\\.[0-9]+)?$' },
  uuid: { type: 'string', format: 'uuid' },
  date: { type: 'string', format: 'date' },
  datetime: { type: 'string', format: 'date-time' },
  // A pattern is used because the format `time` requires a time zone.
  time: { type: 'string', pattern: '^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$' },
};

/**
 * Describes the JSON form of a type, without constraints. It returns undefined for arrays, objects
 * and free JSON.
 */
export function scalarSchema({ base, values }: Type): Schema | undefined {
  return base === 'enum' && values ? textAmong(values) : SCALARS[base];
}
