import { SQL_TRUE } from '../../../expression/sql/fragment.js';
import type { AccessPath } from '../../../policy/access-path.js';
import type { QueryPlanner } from './row-source.js';
import { rowVisible } from './visibility.js';

/**
 * The clauses by which a read picks the records that the caller sees. A `?` stands for each value.
 */
export interface FilterSql {
  readonly from: string;
  /** Absent if every record is seen. */
  readonly where?: string;
}

export function planFilter(planner: QueryPlanner, accessPath: AccessPath): FilterSql {
  const source = planner.from(accessPath);
  const where = rowVisible(source, 'caller');
  return {
    from: source.fromClause.toSql().text,
    where: where === SQL_TRUE ? undefined : where.text,
  };
}
