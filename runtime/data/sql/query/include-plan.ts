import { defined } from '../../../errors/invariant.js';
import {
  allOf,
  join,
  raw,
  sql,
  SQL_FALSE,
  SQL_TRUE,
  type Sql,
} from '../../../expression/sql/fragment.js';
import type { Attribute } from '../../../model/resource.js';
import { accessByLookup } from '../../../policy/access-path.js';
import { mayRepeat } from '../../../policy/hops.js';
import type { RelatedQuery } from '../../query.js';
import type { RelatedPlan } from '../../reader.js';
import type { BoundStatement } from '../statement.js';
import { callerConditionOn } from './expressions.js';
import { joinChain, rowsLinkedTo, type JoinChain } from './joins.js';
import { amongParentLinks, linkReader } from './links.js';
import { orderingsOf } from './ordering.js';
import { planLink, planRecords, planRuntimePolicy } from './records-plan.js';
import { RowSource, type QueryPlanner } from './row-source.js';
import { SelectList } from './select-list.js';
import { selectStatement, subquery } from './select.js';

export interface IncludePlan extends RelatedPlan {
  /** Absent if the caller can see none of the records. */
  readonly statement?: BoundStatement;
}

/** Plans the one statement that reads the related records of any number of parents. */
export function planInclude(planner: QueryPlanner, query: RelatedQuery): IncludePlan {
  const { visibility, hops, selection, sort, limit, limitEach } = query;
  const { view } = visibility;
  const { to } = defined(hops[0], 'a hop');
  const { link, target, where } =
    limitEach === undefined
      ? allRelated(planner, query)
      : (firstByLookup(planner, query, limitEach) ?? firstByRank(planner, query, limitEach));
  const columns = new SelectList(planner);
  const records = planRecords(columns, target, selection, view);
  const readLink = linkReader(columns, to, link);
  const pair = [readLink];
  for (const key of target.resource.primaryKey)
    pair.push(columns.value(target.column(key), key.type));
  const plan: IncludePlan = {
    ...records,
    runtimePolicy: planRuntimePolicy(columns, target, view),
    link: readLink,
    onward: query.onward && planLink(columns, target, query.onward, view),
    pairKey: mayRepeat(hops)
      ? (row, bindings) => JSON.stringify(pair.map((read) => read(row, bindings)))
      : undefined,
  };
  if (where === SQL_FALSE) return plan;

  const select = { columns: columns.list, where, orderBy: orderingsOf(target, sort, view), limit };
  return { ...plan, statement: selectStatement(target, select) };
}

function passesFilter(target: RowSource, { filter, visibility }: RelatedQuery): Sql {
  return filter ? callerConditionOn(target, filter.condition, visibility.view) : SQL_TRUE;
}

function allRelated(planner: QueryPlanner, query: RelatedQuery): JoinChain {
  const { link, target, where } = joinChain(
    planner,
    'requested',
    query.hops,
    query.visibility.view,
    true,
  );

  return { link, target, where: allOf([where, passesFilter(target, query)]) };
}

/**
 * Selects the first records of each parent by looking up their keys, which with an index reads no
 * others. Returns undefined where a key has several parts, or the database has no such lookup.
 */
function firstByLookup(
  planner: QueryPlanner,
  query: RelatedQuery,
  count: number,
): JoinChain | undefined {
  const { hops, parent, sort } = query;
  const { view, resource, accessPath } = query.visibility;
  const { from } = defined(hops[0], 'a hop');
  const [key, parentKey] = [soleOf(resource.primaryKey), parent && soleOf(parent.primaryKey)];
  if (!parent || !key || !parentKey || soleOf(from) !== parentKey) return undefined;
  if (parent.source !== resource.source || parent.existing || resource.existing) return undefined;

  const parents = planner.from(accessByLookup(parent));
  const link = [parents.column(parentKey)];
  const candidates = rowsLinkedTo(planner, link, hops, { view, fetched: true });
  const where = allOf([candidates.where, passesFilter(candidates.target, query)]);
  const orderBy = orderingsOf(candidates.target, sort, view);
  const keys = (limit: number, offset?: number) =>
    subquery(candidates.target, {
      columns: [candidates.target.column(key)],
      where,
      orderBy,
      limit,
      skip: offset,
    });
  const { table, alias, column } = planner.table(resource);
  const joined = planner.dialect.sql.joinFirst(table, column(key), keys, count);
  if (joined === undefined) return undefined;
  parents.fromClause.add(joined);
  return {
    link,
    target: new RowSource(planner, parents.fromClause, accessPath, column, alias),
    where: where === SQL_FALSE ? where : amongParentLinks(planner, from, link),
  };
}

/** Selects the first records of each parent by ranking all of them. */
function firstByRank(planner: QueryPlanner, query: RelatedQuery, count: number): JoinChain {
  const pairOf = ({ link, target }: JoinChain) => [
    ...link,
    ...target.resource.primaryKey.map(target.column),
  ];
  const [all, ranked] = [allRelated(planner, query), allRelated(planner, query)];
  const order = planner.dialect.sql.orderBy(
    orderingsOf(ranked.target, query.sort, query.visibility.view),
  );
  // A record that several paths lead to has one dense rank, since the order ends with its key.
  const rank = sql`dense_rank() over (partition by ${join(ranked.link, ', ')} order by ${order}) as place`;
  const parts = pairOf(ranked).map((part, index) => sql`${part} as k${raw(index)}`);
  const ranks = subquery(ranked.target, { columns: [...parts, rank], where: ranked.where });
  const names = raw(parts.map((_, index) => `k${index}`).join(', '));
  const isFirst = sql`(${join(pairOf(all), ', ')}) in (select ${names} from ${ranks} ranks where place <= ${raw(count)})`;
  return { ...all, where: allOf([all.where, isFirst]) };
}

function soleOf([first, second]: readonly Attribute[]): Attribute | undefined {
  return second ? undefined : first;
}
