import { SQL_TRUE } from '../../expression/sql/fragment.js';
import type { Arrival } from '../../policy/arrival.js';
import type { Planner } from './source.js';
import { rowVisible } from './visibility.js';

/**
 * The clauses by which a read picks the records that the caller sees. A `?` stands for each value.
 */
export interface FilterSql {
  readonly from: string;
  /** Absent if every record is seen. */
  readonly where?: string;
}

export function planFilter(planner: Planner, arrival: Arrival): FilterSql {
  const source = planner.from(arrival);
  const where = rowVisible(source, 'caller');
  return { from: source.block.toSql().text, where: where === SQL_TRUE ? undefined : where.text };
}
