import { raw, sql, type Sql } from '../../../../expression/sql/fragment.js';

/**
 * PostgreSQL can keep the results of a lateral join by their parameters, but not those of a
 * subquery. The OFFSET stops it from turning the one into the other.
 */
export function reuseByLateralJoin(
  subquery: Sql,
  _key: unknown,
  alias: string,
): { value: Sql; joined: Sql } {
  return {
    value: raw(`${alias}.it`),
    joined: sql`lateral (select ${subquery} as it offset 0) ${raw(alias)}`,
  };
}
