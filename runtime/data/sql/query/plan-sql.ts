import type { ResourceUse } from '../../read-observer.js';
import type { Bindings } from '../../../expression/bindings.js';
import type { PlanProbe } from '../../../expression/sql/sql-dialect.js';
import { keyedByIdentity } from '../../plan-cache.js';
import type { QueryScope } from '../../query-scope.js';
import type { Dialect } from '../dialects/dialect.js';
import { QueryPlanner } from './row-source.js';

type SqlPlanBuilder<Query, Plan> = (planner: QueryPlanner, query: Query) => Plan;

const usesByPlan = new WeakMap<object, readonly ResourceUse[]>();

/** Returns each use of a resource's table in a plan, those of its policies included. */
export function usesOf(plan: object): readonly ResourceUse[] {
  return usesByPlan.get(plan) ?? [];
}

/** Returns the cached plan that `build` makes of the query, for callers like this one. */
export function planSql<Query, Plan>(
  { plans, db, system, network }: QueryScope,
  build: SqlPlanBuilder<Query, Plan>,
  query: Query,
  bindings: Bindings,
): Plan {
  const dialect = keyedByIdentity(db.dialect);
  return plans.get(
    buildPlan<Query, Plan>,
    [build, query, dialect, system, !db.inTransaction, network],
    bindings,
  );
}

function buildPlan<Query, Plan>(
  [build, query, dialect, system, repeatable, network]: [
    SqlPlanBuilder<Query, Plan>,
    Query,
    Dialect,
    boolean,
    boolean,
    boolean,
  ],
  ask: PlanProbe,
): Plan {
  const planner = new QueryPlanner(dialect, ask, system, repeatable, network);
  const plan = build(planner, query);
  if (typeof plan === 'object' && plan !== null) usesByPlan.set(plan, planner.uses);
  return plan;
}
