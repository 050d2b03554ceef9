import { raw, sql } from '../../../../expression/sql/fragment.js';
import type { TimeSql } from '../../../../expression/sql/sql-dialect.js';

const YEAR_ONE = raw("cast('0001-01-01' as datetime(3))");

/** The time functions of MySQL. None needs the server's tables of time zones. */
export const mysqlTime: TimeSql = {
  datePart: (part, value) => sql`cast(${raw(part)}(${value}) as signed)`,
  midnight: (date) => sql`cast(${date} as datetime(3))`,
  dateOf: (datetime) => sql`cast(${datetime} as date)`,
  startOf: (unit, datetime) =>
    sql`timestampadd(${raw(unit)}, timestampdiff(${raw(unit)}, ${YEAR_ONE}, ${datetime}), ${YEAR_ONE})`,
  toMilliseconds: (datetime) =>
    sql`(timestampdiff(microsecond, ${YEAR_ONE}, ${datetime}) div 1000)`,
  fromMilliseconds: (count) =>
    sql`cast(timestampadd(microsecond, ${count} * 1000, ${YEAR_ONE}) as datetime(3))`,
  // The first bound is below every count, so that `interval` counts from 1, as `elt` does.
  offsetAt: (count, { bounds, offsets }) =>
    sql`cast(elt(interval(${count}, -1, ${raw(bounds.join())}), ${raw(offsets.join())}) as signed)`,
  quotient: (integer, divisor) => sql`(${integer} div ${raw(divisor)})`,
  clamp: (integer, least, most) => sql`greatest(least(${integer}, ${raw(most)}), ${raw(least)})`,
};
