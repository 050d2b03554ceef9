import { defined } from '../../../errors/invariant.js';
import { join, raw, sql, type Sql } from '../../../expression/sql/fragment.js';
import type { Values } from '../../../values/json.js';
import type { Type } from '../../../values/type.js';
import { typeOfMeasure, type GroupsQuery, type Measure, type ValuePath } from '../../query.js';
import type { ValueReader } from '../../reader.js';
import { recordDecoder } from '../../record-decoder.js';
import { toKnex, toStatement, type BoundStatement } from '../statement.js';
import { summarySql } from './aggregates.js';
import { fieldValueAlong, masked } from './fields.js';
import { orderingBy } from './ordering.js';
import { selectRecordSet } from './read-plan.js';
import type { QueryPlanner } from './row-source.js';
import { SelectList } from './select-list.js';
import { subquery } from './select.js';

export interface GroupsPlan {
  readonly statement: BoundStatement;
  readonly decode: ValueReader<Values>;
}

/**
 * Plans a grouped read. An inner SELECT names each value as the caller sees it, and the outer one
 * groups by those names.
 */
export function planGroups(planner: QueryPlanner, query: GroupsQuery): GroupsPlan {
  const { dialect } = planner;
  const { source, where } = selectRecordSet(planner, query, false);
  const inner: Sql[] = [raw('1 as one')];
  const named = ({ path, field }: ValuePath): Sql => {
    const name = raw(`v${inner.length}`);
    inner.push(
      sql`${masked(fieldValueAlong(source, path, field, query.visibility.view))} as ${name}`,
    );
    return sql`seen.${name}`;
  };
  const groups = query.groupBy.map((group) => ({
    name: group.name,
    value: named(group),
    type: group.field.type,
  }));
  const keys = join(
    groups.map(({ value }) => value),
    ', ',
  );
  const windows: Sql[] = [];

  // A SELECT between the two numbers the values of each group, and marks the one or two in the middle.
  const middleOf = (value: Sql, type: Type): Sql => {
    const partition = groups.length > 0 ? sql`partition by ${keys}` : raw('');
    const order = dialect.sql.orderBy([{ value, type, descending: false, nullable: true }]);
    const [place, count] = [raw(`p${windows.length}`), raw(`n${windows.length}`)];
    windows.push(
      sql`row_number() over (${partition} order by ${order}) as ${place}, count(${value}) over (${partition}) as ${count}`,
    );
    return sql`case when seen.${place} * 2 between seen.${count} and seen.${count} + 2 then ${value} end`;
  };
  const measured = ({ operator, of }: Measure): Sql => {
    if (of === undefined) return raw('count(*)');
    const [value, type] = [named(of), of.field.type];
    if (operator === 'count') return sql`count(${value})`;
    if (operator === 'count_distinct') return sql`count(distinct ${value})`;
    return operator === 'median'
      ? dialect.sql.aggregate('avg', middleOf(value, type), type)
      : summarySql(planner, operator, { value, type });
  };
  const results = [
    ...groups,
    ...query.measures.map((measure) => ({
      name: measure.name,
      value: measured(measure),
      type: typeOfMeasure(measure),
    })),
  ];
  const columns = new SelectList(planner);
  const decode = recordDecoder(
    results.map(({ name, value, type }) => ({ name, read: columns.value(value, type) })),
  );

  const piece = (fragment: Sql) => toKnex(dialect, fragment);
  const seen = sql`${subquery(source, { columns: inner, where })} seen`;
  const rows =
    windows.length === 0 ? seen : sql`(select seen.*, ${join(windows, ', ')} from ${seen}) seen`;
  const builder = dialect.knex.select(piece(join(columns.list, ', '))).from(piece(rows));
  if (groups.length > 0) {
    const order = query.order.map(({ name, descending }) =>
      orderingBy(
        planner,
        defined(
          results.find((each) => each.name === name),
          name,
        ),
        descending,
      ),
    );
    builder.groupByRaw(keys.text);
    builder.orderByRaw('?', [piece(dialect.sql.orderBy(order))]);
  }
  if (query.limit !== undefined) builder.limit(query.limit, { skipBinding: true });
  return { statement: toStatement(dialect, builder), decode };
}
