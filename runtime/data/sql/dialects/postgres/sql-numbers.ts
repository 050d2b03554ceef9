import { MAX_DIGITS, NUMBER_PATTERN } from '../../../../expression/numbers.js';
import { placeholder, raw, type Sql, sql } from '../../../../expression/sql/fragment.js';
import type { NumberSql, TypedSql } from '../../../../expression/sql/sql-dialect.js';
import { NATIVE_NUMBERS } from '../../../../expression/sql/standard.js';

/**
 * Casts a number to numeric. A float goes by way of its text, as the direct cast keeps only 15
 * digits.
 */
function toNumeric({ value, type }: TypedSql): Sql {
  if (type.base === 'decimal') return value;
  return sql`cast(${type.base === 'float' ? sql`cast(${value} as text)` : value} as numeric)`;
}

// Arithmetic and numeric casts in PostgreSQL. SQL cannot raise an error, so a value that does not
// fit is replaced by one that the cast around it refuses.
export const postgresNumbers: NumberSql = {
  ...NATIVE_NUMBERS,
  largestDecimal: 10n ** 1000n,
  toFloat: ({ value }) => sql`cast(${value} as float8)`,
  toDecimal: (number, scale) =>
    scale === undefined
      ? toNumeric(number)
      : sql`cast(${toNumeric(number)} as numeric(${raw(MAX_DIGITS)}, ${raw(scale)}))`,
  toInteger: ({ value }, rounding) =>
    rounding === 'exact'
      ? sql`cast(case when ${value} <> trunc(${value}) then 1e30 else ${value} end as bigint)`
      : sql`cast(${raw(rounding)}(${value}) as bigint)`,
  readNumber(text) {
    const pattern = placeholder(() => `^${NUMBER_PATTERN}$`);
    return sql`cast(case when ${text} !~ ${pattern} then 'not a number' else ${text} end as numeric)`;
  },
};
