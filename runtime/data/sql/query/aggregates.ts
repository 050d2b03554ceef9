import { defined } from '../../../errors/invariant.js';
import { compareWithConstant } from '../../../expression/sql/constants.js';
import {
  allOf,
  anyOf,
  join,
  raw,
  sql,
  SQL_FALSE,
  SQL_TRUE,
  type Sql,
} from '../../../expression/sql/fragment.js';
import type { SqlContext } from '../../../expression/sql/sql-context.js';
import type { TypedSql } from '../../../expression/sql/sql-dialect.js';
import { rankSql } from '../../../expression/sql/standard.js';
import { conditionSql } from '../../../expression/sql/to-sql.js';
import type { Expr } from '../../../expression/tree.js';
import { BOOLEAN, INTEGER, STRING } from '../../../expression/types.js';
import type { Aggregate } from '../../../model/resource.js';
import { withKeyTiebreak } from '../../resolve/sort.js';
import type { RecordView } from '../../visibility.js';
import { callerConditionOn } from './expressions.js';
import { fieldValue, masked } from './fields.js';
import { relatedRows } from './joins.js';
import { orderingsOf } from './ordering.js';
import type { QueryPlanner, RowSource } from './row-source.js';
import { subquery } from './select.js';

/**
 * Writes an aggregate as a subquery, so that aggregates over different relationships cannot
 * multiply each other's rows.
 */
export function aggregateSql(source: RowSource, aggregate: Aggregate, view: RecordView): Sql {
  const { operator, field, type } = aggregate;
  const { dialect } = source.planner;
  const { target, where } = rowsOf(source, aggregate, view);
  const select = (column: Sql) => subquery(target, { columns: [column], where });
  if (operator === 'exists') return sql`(exists ${select(raw(1))})`;

  const fallback = aggregate.default ?? null;
  const preset = fallback === null ? undefined : dialect.sql.bind(type, () => fallback);
  const orIfNull = (value: Sql) => (preset ? sql`coalesce(${value}, ${preset})` : value);
  const orIfNone = (value: Sql) =>
    preset ? sql`case when count(*) = 0 then ${preset} else ${value} end` : value;
  if (operator === 'count') return select(orIfNone(raw('count(*)')));

  const item = defined(field, `the field of ${aggregate.name}`);
  const value = masked(fieldValue(target, item, view));
  const inOrder = () => {
    const sort = aggregate.sort.length > 0 ? aggregate.sort : (aggregate.path.at(-1)?.sort ?? []);
    return orderingsOf(target, withKeyTiebreak(target.resource, sort), view);
  };
  switch (operator) {
    case 'first':
      return orIfNull(subquery(target, { columns: [value], where, orderBy: inOrder(), limit: 1 }));
    case 'list': {
      // A list is JSON text, which cannot hold bytes.
      const isBinary = item.type.base === 'binary';
      const listed = isBinary
        ? dialect.sql.print({ value, type: item.type })
        : dialect.output(value, item.type);
      return select(dialect.sql.listOf(listed, inOrder()));
    }
    case 'count_distinct':
      return select(orIfNone(sql`count(distinct ${value})`));
    case 'median':
      return orIfNull(medianSql(target, { value, type: item.type }, where));
    case 'sum':
      return select(orIfNone(dialect.sql.aggregate(operator, value, item.type)));
    default:
      return orIfNull(select(summarySql(source.planner, operator, { value, type: item.type })));
  }
}

/** Writes a sum, mean, least or greatest value. An ordered enum goes by its rank. */
export function summarySql(
  { dialect }: QueryPlanner,
  operator: 'sum' | 'avg' | 'min' | 'max',
  { value, type }: TypedSql,
): Sql {
  if (!type.ordered || !type.values) return dialect.sql.aggregate(operator, value, type);
  const rank = dialect.sql.aggregate(operator, rankSql(value, type.values, dialect.sql), INTEGER);
  const cases = type.values.map(
    (each, index) => sql`when ${raw(index)} then ${dialect.sql.bind(STRING, () => each)}`,
  );
  return sql`(case ${rank} ${join(cases, ' ')} end)`;
}

/** Writes the mean of the two middle values. Each has a subquery, as MariaDB lets no derived table read an outer row. */
function medianSql(target: RowSource, { value, type }: TypedSql, where: Sql): Sql {
  const dialect = target.planner.dialect.sql;
  const [ascending, descending] = [
    { descending: false, nullable: false },
    { descending: true, nullable: false },
  ];
  const middle = (operator: '>=' | '>'): TypedSql => {
    const isReached = sql`(row_number() over (order by ${value}) * 2 ${raw(operator)} count(*) over ())`;
    const orderBy = [
      { value: isReached, type: BOOLEAN, ...descending },
      { value, type, ...ascending },
    ];
    return {
      value: subquery(target, {
        columns: [value],
        where: allOf([where, sql`${value} is not null`]),
        orderBy,
        limit: 1,
      }),
      type,
    };
  };
  const sum = { value: dialect.calculate('+', middle('>='), middle('>'), type), type };
  return sql`(${dialect.toFloat(sum)} / 2)`;
}

/**
 * Tests whether a `list` aggregate holds an item. It queries the related records, since the list's
 * text holds values in the database's own form.
 */
export function listHasSql(
  source: RowSource,
  aggregate: Aggregate,
  view: RecordView,
  item: Expr,
  context: SqlContext,
): Sql {
  const field = defined(aggregate.field, `the field of ${aggregate.name}`);
  const some = (test: (target: RowSource) => Sql): Sql => {
    const { target, where } = rowsOf(source, aggregate, view);
    return sql`(exists ${subquery(target, { columns: [raw(1)], where: allOf([where, test(target)]) })})`;
  };
  const isListed = some((target) => {
    const value = masked(fieldValue(target, field, view));
    return compareWithConstant('==', { value, type: field.type }, item, context);
  });
  const list: Expr = { kind: 'literal', type: aggregate.type, value: aggregate.default ?? [] };
  const isPreset = conditionSql({ kind: 'in', type: BOOLEAN, item, list }, context);
  if (isPreset === SQL_FALSE) return isListed;
  return anyOf([isListed, sql`(not ${some(() => SQL_TRUE)})`]);
}

function rowsOf(source: RowSource, { path, filter }: Aggregate, view: RecordView) {
  const { target, where } = relatedRows(source, path, view);
  return {
    target,
    where: filter ? allOf([where, callerConditionOn(target, filter, view, source)]) : where,
  };
}
