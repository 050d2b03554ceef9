import {
  allOf,
  SQL_TRUE,
  sql,
  type Sql,
  type IndexedColumn,
} from '../../../expression/sql/fragment.js';
import type { Json, JsonObject } from '../../../values/json.js';
import { parseNumeral, printNumeral } from '../../../values/numeral.js';
import { castTo } from '../../../values/cast.js';
import type { Type } from '../../../values/type.js';
import { DEFAULT_MAX_LENGTH } from '../../../values/types/text.js';
import type { ColumnType } from './found-table.js';

/** A value from a driver that is not null. */
export type StoredCell = string | number | bigint | Uint8Array;
const PLAIN_DECIMAL = /^(0|-?[1-9]\d*)\.\d+$/;

type Operator = Parameters<IndexedColumn['compare']>[0];

/**
 * Makes a column of an existing table behave like one of Ashlar's own. Whatever it leaves out is
 * done as for such a column, so a column that already has the right form needs only `{}`.
 */
export interface ColumnAdapter {
  /** Gives the column's value in the form of Ashlar's own columns. Expressions read this. */
  readonly value?: (column: Sql) => Sql;
  /** Whether a result takes the column as it is, and not its `value`. */
  readonly selectsColumn?: boolean;
  /** Gives what a result selects, where that is neither the column nor its `value`. */
  readonly selected?: (column: Sql) => Sql;
  /** Decodes what is selected. It gives undefined for a value that the type cannot hold. */
  readonly decode?: (stored: StoredCell) => Json | undefined;
  /** Gives the parameter that stores a value, which is not null. */
  readonly encode?: (value: NonNullable<Json>) => unknown;
  /** Wraps that parameter, where the database would not convert it by itself. */
  readonly written?: (parameter: Sql) => Sql;
  /** How the column's own indexes are used, which cannot serve a condition on `value`. */
  readonly index?: IndexUse;
  /**
   * Whether a sort can use the column in place of its `value`.
   * - `same`: both have one order.
   * - `finer`: the column tells apart more values, such as by microseconds. A cursor holds its text.
   * - `collated`: the column has an order of its own, which is good only for breaking ties.
   */
  readonly order?: 'same' | 'finer' | 'collated';
  /** Turns a cursor's parameter into what the column compares with, if the order is not `same`. */
  readonly position?: (parameter: Sql) => Sql;
}

export interface IndexUse extends Pick<IndexedColumn, 'isExact' | 'family'> {
  /** Gives a condition on the column that holds wherever the comparison with `value` does. */
  compare(column: Sql, operator: Operator, value: Sql): Sql;
  /** Gives such a condition for a list of values. */
  readonly among?: (column: Sql, ...list: Parameters<IndexedColumn['among']>) => Sql;
}

/** The type of a column that Ashlar cannot serve. */
export const UNSERVED: ColumnType = { adapt: () => undefined };

/** Uses an index for equality alone. `convert` gives a value the column's own type. */
export function equalityIndex(
  convert: (value: Sql) => Sql,
  rest: Omit<IndexUse, 'compare'>,
): IndexUse {
  return {
    compare: (column, operator, value) =>
      operator === '==' ? sql`(${column} = ${convert(value)})` : SQL_TRUE,
    ...rest,
  };
}

/** Uses an index for a range. The column lies between `below` and `above` of its own `value`. */
export function rangeIndex(below: (value: Sql) => Sql, above: (value: Sql) => Sql): IndexUse {
  return {
    compare: (column, operator, value) =>
      allOf([
        operator.startsWith('<') ? SQL_TRUE : sql`${column} >= ${below(value)}`,
        operator.startsWith('>') ? SQL_TRUE : sql`${column} <= ${above(value)}`,
      ]),
  };
}

export function holdsText({ base }: Type): boolean {
  return base === 'string' || base === 'text' || base === 'enum' || base === 'uuid';
}

export function holdsStructure({ base }: Type): boolean {
  return base === 'json' || base === 'array' || base === 'object';
}

/** Decodes text that has to be a value of the type just as it stands. */
export function verbatim(type: Type): NonNullable<ColumnAdapter['decode']> {
  if (type.base === 'string' || type.base === 'text') {
    return (stored) => (typeof stored === 'string' ? stored : undefined);
  }
  return (stored) =>
    typeof stored === 'string' && castTo(type, stored) === stored ? stored : undefined;
}

/** Decodes a time of day, and leaves out any fraction of a second. */
export function decodeTime(stored: StoredCell): Json | undefined {
  return castTo({ base: 'time' }, String(stored).replace(/\.\d+$/, ''));
}

/** Decodes a number that stands for a boolean. */
export function decodeFlag(stored: StoredCell): Json | undefined {
  if (stored === 1 || stored === '1') return true;
  return stored === 0 || stored === '0' ? false : undefined;
}

/** Decodes a decimal that has no more places than its type. */
export function decodeDecimal(text: string, { scale = 0 }: Type): Json | undefined {
  if (scale > 0 && text.at(-scale - 1) === '.' && PLAIN_DECIMAL.test(text)) return text;
  const numeral = parseNumeral(text);
  return numeral && numeral.fraction.length <= scale ? printNumeral(numeral, scale) : undefined;
}

/** Declares text that is stored as it is given: the table may well hold spaces and empty strings. */
export function textDeclaration(length?: number): JsonObject {
  if (length !== undefined && length <= DEFAULT_MAX_LENGTH) {
    return { type: 'string', max_length: Math.max(length, 1), trim: false, allow_empty: true };
  }
  return { type: 'text', ...(length !== undefined && { max_length: length }), allow_empty: true };
}

export function integerDeclaration(bits: number, isUnsigned = false): JsonObject {
  if (bits > 52) return { type: 'bigint', ...(isUnsigned && { min: 0 }) };
  const min = isUnsigned ? 0 : -(2 ** (bits - 1));
  return { type: 'integer', min, max: min + 2 ** bits - 1 };
}

/** Declares an enum or, if a label could not be a value of one, a string. */
export function enumDeclaration(values: readonly string[]): JsonObject {
  const fits = values.length > 0 && !values.includes('');
  return fits ? { type: 'enum', values } : textDeclaration(DEFAULT_MAX_LENGTH);
}
