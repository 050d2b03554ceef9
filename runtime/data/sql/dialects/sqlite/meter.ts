import { placeholder, raw, sql, type Sql } from '../../../../expression/sql/fragment.js';
import { BYTE_METER_VARIABLE } from '../../../byte-budget.js';

/** The name of the SQL function that counts a statement's bytes. */
export const OVER_BUDGET_FUNCTION = 'ashlar_over_budget';

// A shorter value is not worth a call into JavaScript.
const SHORT_BYTES = raw(512);

const meter = placeholder(({ variables }) => variables[BYTE_METER_VARIABLE] ?? null);

/**
 * Selects the value or, once the statement's long values have passed its budget, their size as a blob.
 * The driver hands over a whole result at once, and taking it row by row is a third slower, so the
 * statement does the counting.
 */
export function meteredValue(value: Sql): Sql {
  const metered = (each: Sql): Sql => {
    const size = sql`octet_length(${each})`;
    const isOver = sql`${size} > ${SHORT_BYTES} and ${raw(OVER_BUDGET_FUNCTION)}(${size}, ${meter})`;
    return sql`case when ${isOver} then cast(${size} as blob) else ${each} end`;
  };
  // A subquery or a function of ours is given a name, so that it runs only once.
  if (!/\bselect |\bashlar_/.test(value.text)) return metered(value);
  return sql`(select ${metered(raw('value'))} from (select ${value} as value))`;
}

/**
 * Makes one connection's `OVER_BUDGET_FUNCTION`. It starts counting anew with each statement's
 * meter.
 */
export function overBudgetFunction(): (size: unknown, meter: unknown) => number {
  let current: unknown;
  let left = 0;
  return (size, given) => {
    if (typeof given !== 'string') return 0;
    if (given !== current) [current, left] = [given, Number(given.split(':')[1])];
    return Number((left -= Number(size)) < 0);
  };
}
