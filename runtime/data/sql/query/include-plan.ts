import { defined } from '../../../errors/invariant.js';
import { SQL_FALSE } from '../../../expression/sql/fragment.js';
import { mayRepeat } from '../../hops.js';
import type { RelatedQuery } from '../../query.js';
import type { RelatedPlan } from '../../reader.js';
import type { BoundStatement } from '../statement.js';
import { joinChain } from './joins.js';
import { linkReader } from './links.js';
import { orderingsOf } from './ordering.js';
import { planLink, planRecords, planRuntimePolicy } from './records-plan.js';
import type { QueryPlanner } from './row-source.js';
import { SelectList } from './select-list.js';
import { selectStatement } from './select.js';

export interface IncludePlan extends RelatedPlan {
  /** Absent if the caller can see none of the records. */
  readonly statement?: BoundStatement;
}

/** Plans the one statement that reads the related records of any number of parents. */
export function planInclude(planner: QueryPlanner, query: RelatedQuery): IncludePlan {
  const { visibility, hops, selection, sort, limit } = query;
  const { view } = visibility;
  const { to } = defined(hops[0], 'a hop');
  const { link, target, where } = joinChain(planner, 'requested', hops, view, true);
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

  const orderBy = orderingsOf(target, sort, view);
  const select = { columns: columns.list, where, orderBy, limit };
  return { ...plan, statement: selectStatement(target, select) };
}
