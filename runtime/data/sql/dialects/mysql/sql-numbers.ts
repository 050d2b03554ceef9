import { MAX_DIGITS, MAX_SCALE, NUMBER_PATTERN, overflow } from '../../../../expression/numbers.js';
import { placeholder, raw, type Sql, sql } from '../../../../expression/sql/fragment.js';
import type { NumberSql } from '../../../../expression/sql/sql-dialect.js';
import { NATIVE_NUMBERS } from '../../../../expression/sql/standard.js';
import { isWhole } from '../../../../expression/types.js';
import type { Json } from '../../../../values/json.js';
import { parseNumeral } from '../../../../values/numeral.js';

// Arithmetic and numeric casts in MySQL. In a query, a cast that does not fit gives the nearest
// value and only a warning. Arithmetic that overflows is an error, so a value that does not fit is
// sent through such arithmetic.
export const mysqlNumbers: NumberSql = {
  ...NATIVE_NUMBERS,
  largestDecimal: 10n ** BigInt(MAX_DIGITS) - 1n,
  calculate(operator, left, right, result) {
    // MariaDB misses the overflow of 0 minus the least bigint.
    if (operator === '-' && result.base === 'bigint') {
      return sql`((${asDecimal(left.value, 0)} - ${right.value}) div 1)`;
    }
    const value = NATIVE_NUMBERS.calculate(operator, left, right, result);
    // In MariaDB -1.5 % 1.5 is a negative zero, which is less than zero until something is added.
    return operator === '%' ? sql`(${value} + 0)` : value;
  },
  toFloat: ({ value }) => sql`cast(${value} as double)`,
  toDecimal({ value, type }, scale = MAX_SCALE) {
    if (isWhole(type)) return asDecimal(value, scale);
    const tooLarge = sql`abs(${value}) >= ${raw(`1e${MAX_DIGITS - scale}`)}`;
    // The branch that overflows is of the type of the other, so that the whole keeps its digits.
    const failure = type.base === 'float' ? sql`${value} * 1e308` : sql`${value} div 1`;
    return asDecimal(sql`case when ${tooLarge} then ${failure} else ${value} end`, scale);
  },
  toInteger: ({ value }, rounding) =>
    rounding === 'exact'
      ? sql`(case when ${value} <> floor(${value}) then ${BEYOND_BIGINT} else ${value} end div 1)`
      : sql`(${raw(rounding)}(${value}) div 1)`,
  readNumber(text) {
    const pattern = placeholder(() => `\\A${NUMBER_PATTERN}\\z`);
    const failure = sql`exp(1000 + char_length(${text}))`;
    const checked = sql`case when ${text} not regexp ${pattern} then ${failure} else ${text} end`;
    return asDecimal(checked, MAX_SCALE);
  },
};

const BEYOND_BIGINT = raw(String(10n ** 30n));

function asDecimal(value: Sql, scale: number): Sql {
  return sql`cast(${value} as decimal(${raw(MAX_DIGITS)}, ${raw(scale)}))`;
}

/** Refuses a decimal parameter that its cast would change. */
export function requireDigits(value: Json, scale: number): Json {
  const numeral = typeof value === 'string' ? parseNumeral(value) : undefined;
  if (numeral === undefined) return value;
  if (numeral.fraction.length > scale || numeral.whole.length > MAX_DIGITS - scale)
    throw overflow();
  return value;
}
