import type { Bindings } from '../../../expression/bindings.js';
import { allOf, anyOf, raw, sql, SQL_FALSE, type Sql } from '../../../expression/sql/fragment.js';
import { isList, type Json } from '../../../values/json.js';
import { CURSOR } from '../../query.js';
import { columnUseOf } from '../existing/existing-column.js';
import type { SortOrdering } from './ordering.js';
import type { QueryPlanner } from './row-source.js';

/**
 * Reverses an order. Null sorts last ascending and first descending, so flipping each direction is
 * enough.
 */
export function reversed(orderings: readonly SortOrdering[]): SortOrdering[] {
  return orderings.map((ordering) => ({ ...ordering, descending: !ordering.descending }));
}

/** Returns the condition for the rows that come after the cursor in that order. */
export function afterCursorCondition(
  planner: QueryPlanner,
  orderings: readonly SortOrdering[],
): Sql {
  const terms = orderings.map((ordering, index) => termOf(planner, ordering, index));
  const after = terms.reduceRight<Sql>(
    (rest, { beyond, tied }) => anyOf([beyond, allOf([tied, rest])]),
    SQL_FALSE,
  );
  // This bound is redundant, but gives an index a place to start, so that a deep page costs what
  // the first does.
  const start = terms.length > 1 ? terms[0]?.reached : undefined;
  return start ? allOf([start, after]) : after;
}

function termOf(
  { ask, dialect }: QueryPlanner,
  { value, type, descending, nullable, ranked }: SortOrdering,
  index: number,
): { beyond: Sql; tied: Sql; reached?: Sql } {
  const read = (bindings: Bindings): Json => {
    const values = bindings.variables[CURSOR];
    const given = (isList(values) ? values[index] : null) ?? null;
    return typeof given === 'string' ? (ranked?.type.values?.indexOf(given) ?? given) : given;
  };
  const isNull = sql`${value} is null`;
  if (ask((bindings) => read(bindings) === null)) {
    return { beyond: descending ? sql`${value} is not null` : SQL_FALSE, tied: isNull };
  }
  const use = columnUseOf(value);
  const position = use?.existing.positionSql(use, read) ?? dialect.sql.bind(type, read);
  const compare = (operator: string) => sql`${value} ${raw(operator)} ${position}`;
  const tied = compare('=');
  if (descending) return { beyond: compare('<'), tied, reached: compare('<=') };
  if (nullable) return { beyond: anyOf([compare('>'), isNull]), tied };
  return { beyond: compare('>'), tied, reached: compare('>=') };
}
