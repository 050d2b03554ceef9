import { defined } from '../../errors/invariant.js';
import { allOf, raw, sql, type Sql } from '../../expression/sql/fragment.js';
import type { Aggregate } from '../../model/resource.js';
import { callerConditionOn } from './expressions.js';
import { masked, valueOf } from './fields.js';
import { relatedTo } from './joins.js';
import { orderingsOf, withKey } from './ordering.js';
import { subquery } from './select.js';
import type { Source, View } from './source.js';

/** A subquery, so that aggregates over different relationships cannot multiply each other. */
export function aggregateSql(source: Source, aggregate: Aggregate, view: View): Sql {
  const { operator, filter, field, type } = aggregate;
  const { dialect } = source.planner;
  const related = relatedTo(source, aggregate.path, view);
  const { target } = related;
  const where = filter
    ? allOf([related.where, callerConditionOn(target, filter, view)])
    : related.where;
  const select = (column: Sql) => subquery(target, { columns: [column], where });
  if (operator === 'exists') return sql`(exists ${select(raw(1))})`;

  const fallback = aggregate.default ?? null;
  const preset = fallback === null ? undefined : dialect.sql.bind(type, () => fallback);
  const orIfNull = (value: Sql) => (preset ? sql`coalesce(${value}, ${preset})` : value);
  const orIfNone = (value: Sql) =>
    preset ? sql`case when count(*) = 0 then ${preset} else ${value} end` : value;
  if (operator === 'count') return select(orIfNone(raw('count(*)')));

  const item = defined(field, `the field of ${aggregate.name}`);
  const value = masked(valueOf(target, item, view));
  const inOrder = () => {
    const sort = aggregate.sort.length > 0 ? aggregate.sort : (aggregate.path.at(-1)?.sort ?? []);
    return orderingsOf(target, withKey(target.resource, sort), view);
  };
  switch (operator) {
    case 'first':
      return orIfNull(subquery(target, { columns: [value], where, orderBy: inOrder(), limit: 1 }));
    case 'list':
      return select(dialect.sql.listOf(dialect.output(value, item.type), inOrder()));
    case 'sum':
      return select(orIfNone(dialect.sql.aggregate(operator, value, item.type)));
    default:
      return orIfNull(select(dialect.sql.aggregate(operator, value, item.type)));
  }
}
