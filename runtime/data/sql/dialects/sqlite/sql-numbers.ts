import { LARGEST_BIGINT } from '../../../../expression/numbers.js';
import { raw, type Sql, sql } from '../../../../expression/sql/fragment.js';
import type { NumberSql, TypedSql } from '../../../../expression/sql/sql-dialect.js';
import { calculateSql, compareSql } from '../../../../expression/sql/standard.js';
import { isAnyDecimal, scaleOf } from '../../../../expression/types.js';

/**
 * Arithmetic and numeric casts in SQLite, which has no decimals. One with a scale is an integer
 * count of its last place, and one without is its digits, as text with no trailing zeros. The
 * `ashlar_` functions are in functions.ts.
 */
export const sqliteNumbers: NumberSql = {
  largestDecimal: LARGEST_BIGINT,
  toFloat(number) {
    if (number.type.base === 'float') return number.value;
    if (scaleOf(number.type) === 0) return sql`cast(${number.value} as real)`;
    return sql`ashlar_float(${number.value}, ${raw(number.type.scale ?? 0)})`;
  },
  toDecimal(number, scale) {
    if (scale === undefined) return digitsOf(number);
    const from = scaleOf(number.type);
    if (from === scale) return number.value;
    return sql`ashlar_units(${number.value}, ${raw((from ?? 0) - scale)}, 'round')`;
  },
  toInteger: ({ value, type }, rounding) =>
    sql`ashlar_units(${value}, ${raw(type.scale ?? 0)}, '${raw(rounding)}')`,
  readNumber: (text) => sql`ashlar_read_number(${text})`,
  abs: ({ value, type }) => (isAnyDecimal(type) ? sql`ltrim(${value}, '-')` : sql`abs(${value})`),
  calculate(operator, left, right, result) {
    if (result.base === 'float') {
      return sql`ashlar_finite(${calculateSql(operator, left.value, right.value)})`;
    }
    const scale = scaleOf(result);
    if (scale === undefined) {
      return sql`ashlar_calculate('${raw(operator)}', ${digitsOf(left)}, ${digitsOf(right)})`;
    }
    const operand = (number: TypedSql) =>
      operator === '*' ? number.value : scaledTo(scale, number);
    return sql`ashlar_exact(${calculateSql(operator, operand(left), operand(right))})`;
  },
  compareExactly(operator, left, right) {
    const [a, b] = [scaleOf(left.type), scaleOf(right.type)];
    if (a === undefined || b === undefined) {
      const order = sql`ashlar_compare(${digitsOf(left)}, ${digitsOf(right)})`;
      return compareSql(operator, order, raw(0));
    }
    // A side that overflows becomes a float beyond every integer, which still compares rightly.
    return compareSql(operator, scaledTo(Math.max(a, b), left), scaledTo(Math.max(a, b), right));
  },
};

export function digitsOf({ value, type }: TypedSql): Sql {
  return isAnyDecimal(type) ? value : sql`ashlar_digits(${value}, ${raw(type.scale ?? 0)})`;
}

// The largest power of ten that is an integer to SQLite.
const LARGEST_SHIFT = 18;

function scaledTo(scale: number, { value, type }: TypedSql): Sql {
  let scaled = value;
  for (let shift = scale - (type.scale ?? 0); shift > 0; shift -= LARGEST_SHIFT) {
    scaled = sql`(${scaled} * ${raw(`1${'0'.repeat(Math.min(shift, LARGEST_SHIFT))}`)})`;
  }
  return scaled;
}
