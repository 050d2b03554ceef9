import type { Arithmetic, ComparisonExpr } from '../tree.js';
import { raw, type Sql, sql } from './fragment.js';
import type { NumberSql } from './sql-dialect.js';

export function compareSql(operator: ComparisonExpr['operator'], left: Sql, right: Sql): Sql {
  return sql`(${left} ${raw(operator === '==' ? '=' : operator)} ${right})`;
}

export function calculateSql(operator: Arithmetic['operator'], left: Sql, right: Sql): Sql {
  const operand = operator === '/' || operator === '%' ? sql`nullif(${right}, 0)` : right;
  return sql`(${left} ${raw(operator)} ${operand})`;
}

/**
 * The numeric functions of a database that has exact decimals of its own, and raises an error on
 * overflow.
 */
export const NATIVE_NUMBERS: Pick<NumberSql, 'abs' | 'calculate' | 'compareExactly'> = {
  abs: ({ value }) => sql`abs(${value})`,
  calculate: (operator, left, right) => calculateSql(operator, left.value, right.value),
  compareExactly: (operator, left, right) => compareSql(operator, left.value, right.value),
};

/**
 * Writes an average as an exact sum and one division, because a database's own `avg` rounds to a
 * few places.
 */
export function averageSql(sumAsFloat: Sql, value: Sql): Sql {
  return calculateSql('/', sumAsFloat, sql`count(${value})`);
}
