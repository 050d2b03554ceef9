import { raw, sql } from '../../../../expression/sql/fragment.js';
import type { TimeSql } from '../../../../expression/sql/sql-dialect.js';
import { UNIX_EPOCH_MS } from '../../../../values/calendar.js';

const EPOCH = raw(UNIX_EPOCH_MS);

/** The time functions of PostgreSQL. Every session is in UTC. */
export const postgresTime: TimeSql = {
  datePart: (part, value) => sql`cast(extract(${raw(part)} from ${value}) as bigint)`,
  midnight: (date) => sql`cast(${date} as timestamptz)`,
  dateOf: (datetime) => sql`cast(${datetime} as date)`,
  startOf: (unit, datetime) => sql`date_trunc('${raw(unit)}', ${datetime})`,
  toMilliseconds: (datetime) =>
    sql`(cast(extract(epoch from ${datetime}) * 1000 as bigint) + ${EPOCH})`,
  // An interval is multiplied as a float, and the cast rounds away what that loses.
  fromMilliseconds: (count) =>
    sql`cast(timestamptz 'epoch' + (${count} - ${EPOCH}) * interval '1 millisecond' as timestamptz(3))`,
  offsetAt: (count, { bounds, offsets }) =>
    sql`('{${raw(offsets.join())}}'::bigint[])[width_bucket(${count}, '{${raw(bounds.join())}}'::bigint[]) + 1]`,
  quotient: (integer, divisor) => sql`(${integer} / ${raw(divisor)})`,
  clamp: (integer, least, most) => sql`greatest(least(${integer}, ${raw(most)}), ${raw(least)})`,
};
