import type { Bindings } from '../../../expression/bindings.js';
import type { Model } from '../../../model/model.js';
import type { SqlExecutor } from '../executor.js';
import type { PlanCache } from '../../plan-cache.js';
import { QueryPlanner } from './row-source.js';

/** What the data layer needs of a request. */
export interface QueryScope {
  readonly model: Model;
  readonly db: SqlExecutor;
  /** Belongs to the model: a reload starts a new one. */
  readonly plans: PlanCache;
  readonly system: boolean;
  readonly network: boolean;
  /** Overrides `include_depth`, for an interface that has a limit of its own. */
  readonly includeDepth?: number;
  /** Has `actor`, `tenant` and `context`. */
  readonly bindings: Bindings;
}

/** The plan for that shape, for callers like this one. */
export function planFor<Plan>(
  { plans, db, system, network }: QueryScope,
  shape: string,
  bindings: Bindings,
  build: (planner: QueryPlanner) => Plan,
): Plan {
  const { dialect, inTransaction } = db;
  const setting = (system ? 's' : 'c') + (network ? 'n' : '-') + (inTransaction ? 't' : '-');
  return plans.for(setting + shape, bindings, (ask) =>
    build(new QueryPlanner(dialect, ask, system, !inTransaction, network)),
  );
}
