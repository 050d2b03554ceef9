import { join, raw, sql, type Sql } from '../../../expression/sql/fragment.js';
import { FLOAT, INTEGER } from '../../../expression/types.js';
import type { Values } from '../../../values/json.js';
import type { Type } from '../../../values/type.js';
import type { GroupsQuery, ValuePath } from '../../query.js';
import type { ValueReader } from '../../reader.js';
import { toKnex, toStatement, type BoundStatement } from '../statement.js';
import { fieldValueAlong, masked } from './fields.js';
import { selectRecordSet } from './read-plan.js';
import { recordDecoder } from '../../record-decoder.js';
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
  const groups = query.groupBy.map((group) => ({ ...group, value: named(group) }));
  const columns = new SelectList(planner);
  const decode = recordDecoder([
    ...groups.map(({ name, value, field }) => ({ name, read: columns.value(value, field.type) })),
    ...query.measures.map(({ name, operator, of }) => {
      const value = of ? named(of) : raw('*');
      if (operator === 'count' || of === undefined) {
        return { name, read: columns.value(sql`count(${value})`, INTEGER) };
      }
      const type: Type = operator === 'avg' ? FLOAT : of.field.type;
      return {
        name,
        read: columns.value(dialect.sql.aggregate(operator, value, of.field.type), type),
      };
    }),
  ]);

  const piece = (fragment: Sql) => toKnex(dialect, fragment);
  const seen = sql`${subquery(source, { columns: inner, where })} seen`;
  const builder = dialect.knex.select(piece(join(columns.list, ', '))).from(piece(seen));
  if (groups.length > 0) {
    const order = groups.map(({ value, field }) => ({
      value,
      type: field.type,
      descending: false,
      nullable: true,
    }));
    builder.groupByRaw(groups.map(({ value }) => value.text).join(', '));
    builder.orderByRaw('?', [piece(dialect.sql.orderBy(order))]);
  }
  if (query.limit !== undefined) builder.limit(query.limit, { skipBinding: true });
  return { statement: toStatement(dialect, builder), decode };
}
