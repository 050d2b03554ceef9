import { join, raw, sql, type Sql } from '../../../expression/sql/fragment.js';
import { FLOAT, INTEGER } from '../../../expression/types.js';
import type { SortTerm } from '../../../model/resource.js';
import type { Values } from '../../../values/json.js';
import type { Type } from '../../../values/type.js';
import { toKnex, toStatement, type BoundStatement } from '../statement.js';
import { SelectList, type ValueReader } from './select-list.js';
import { masked, fieldValueAlong } from './fields.js';
import { selectRecordSet, type RecordSet } from './read-plan.js';
import { recordDecoder } from './record-decoder.js';
import { subquery } from './select.js';
import type { QueryPlanner } from './row-source.js';

export type ValuePath = Pick<SortTerm, 'path' | 'field'>;

export interface Measure {
  readonly name: string;
  readonly operator: 'count' | 'sum' | 'avg' | 'min' | 'max';
  /** Absent for `count()`. */
  readonly of?: ValuePath;
}

export interface GroupsQuery extends RecordSet {
  readonly groupBy: readonly ({ readonly name: string } & ValuePath)[];
  readonly measures: readonly Measure[];
  readonly limit?: number;
}

export interface GroupsPlan {
  readonly query: GroupsQuery;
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
    inner.push(sql`${masked(fieldValueAlong(source, path, field, query.view))} as ${name}`);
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
  return { query, statement: toStatement(dialect, builder), decode };
}
