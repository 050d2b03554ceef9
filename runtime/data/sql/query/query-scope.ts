import type { QueryScope } from '../../query-scope.js';
import type { Bindings } from '../../../expression/bindings.js';
import { QueryPlanner } from './row-source.js';

export type { QueryScope };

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
