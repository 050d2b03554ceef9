import { END_OF_TIME_MS } from '../../values/calendar.js';
import type { Arithmetic, ComparisonExpr } from '../tree.js';
import { STRING } from '../types.js';
import { allOf, join, placeholder, raw, sql, SQL_TRUE, type Sql } from './fragment.js';
import type { NumberSql, SqlDialect, TypedSql } from './sql-dialect.js';

export const MIRRORED = { '==': '==', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

export function compareSql(operator: ComparisonExpr['operator'], left: Sql, right: Sql): Sql {
  const test = sql`(${left} ${raw(operator === '==' ? '=' : operator)} ${right})`;
  return withIndexes(test, operator, left, right);
}

/** Tests two values of one type for equality, as a join or a lookup by key does. */
export function equalsSql(left: Sql, right: Sql): Sql {
  return withIndexes(sql`${left} = ${right}`, '==', left, right);
}

/** Tests whether a value is in a list: see `SqlDialect.among`. */
export function amongSql(
  dialect: SqlDialect,
  ...[value, type, read, ask]: Parameters<SqlDialect['among']>
): Sql {
  const onColumn = value.indexed?.among(read, ask) ?? SQL_TRUE;
  if (onColumn !== SQL_TRUE && value.indexed?.isExact) return onColumn;
  return allOf([onColumn, dialect.among(value, type, read, ask)]);
}

/** Adds to a comparison of converted columns the conditions that their indexes can serve. */
function withIndexes(test: Sql, operator: ComparisonExpr['operator'], left: Sql, right: Sql): Sql {
  const [a, b] = [left.indexed, right.indexed];
  if (operator === '==' && a?.family !== undefined && a.family === b?.family) {
    return allOf([sql`(${a.column} = ${b.column})`, a.isExact && b.isExact ? SQL_TRUE : test]);
  }
  const onColumns = allOf([
    a?.compare(operator, { ...right, indexed: undefined }) ?? SQL_TRUE,
    b?.compare(MIRRORED[operator], { ...left, indexed: undefined }) ?? SQL_TRUE,
  ]);
  const standsAlone = onColumns !== SQL_TRUE && !(a && b) && (a ?? b)?.isExact;
  return standsAlone ? onColumns : allOf([onColumns, test]);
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

/** Counts the milliseconds up to a date or datetime. */
export function countSql({ value, type }: TypedSql, dialect: SqlDialect): Sql {
  return dialect.toMilliseconds(type.base === 'date' ? dialect.midnight(value) : value);
}

/** Gives a count of milliseconds if it lies in the years 1 to 9999, and else null, so that no date can fail. */
export function withinTimeSql(count: Sql, dialect: SqlDialect): Sql {
  return sql`nullif(nullif(${dialect.clamp(count, -1, END_OF_TIME_MS)}, -1), ${raw(END_OF_TIME_MS)})`;
}

/** Gives the position of a value among those of an ordered enum. */
export function rankSql(value: Sql, values: readonly string[], dialect: SqlDialect): Sql {
  const cases = values.map(
    (each, index) => sql`when ${dialect.bind(STRING, () => each)} then ${raw(index)}`,
  );
  return sql`(case ${value} ${join(cases, ' ')} end)`;
}

/** Writes the path of a member as SQLite and MySQL take it. */
export function jsonPathSql(path: readonly string[]): Sql {
  const text = `$${path.map((key) => `."${key}"`).join('')}`;
  return placeholder(() => text);
}
