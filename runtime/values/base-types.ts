import type { BaseType, Type } from './type.js';
import { arrayType } from './types/array.js';
import type { BaseDefinition } from './types/base.js';
import { binaryType } from './types/binary.js';
import { booleanType } from './types/boolean.js';
import { decimalType } from './types/decimal.js';
import { enumType } from './types/enum.js';
import { jsonType } from './types/json.js';
import { bigintType, floatType, integerType } from './types/numbers.js';
import { objectType } from './types/object.js';
import { datetimeType, dateType, timeType } from './types/temporal.js';
import { stringType, textType } from './types/text.js';
import { uuidType } from './types/uuid.js';

export const BASE_TYPES: Readonly<Record<BaseType, BaseDefinition>> = {
  string: stringType,
  text: textType,
  integer: integerType,
  bigint: bigintType,
  float: floatType,
  decimal: decimalType,
  boolean: booleanType,
  uuid: uuidType,
  date: dateType,
  time: timeType,
  datetime: datetimeType,
  enum: enumType,
  binary: binaryType,
  json: jsonType,
  array: arrayType,
  object: objectType,
};

export function isBaseType(name: string): name is BaseType {
  return Object.hasOwn(BASE_TYPES, name);
}

/** Gives the definition of a type's base. A value of no known type may be any JSON. */
export function definitionOf({ base }: Type): BaseDefinition {
  return base === 'null' || base === 'unknown' ? jsonType : BASE_TYPES[base];
}
