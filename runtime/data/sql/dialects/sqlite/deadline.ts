import { placeholder, raw, sql, type Sql } from '../../../../expression/sql/fragment.js';
import { COMPARING } from '../../../read-observer.js';

/** The name of the SQL function that throws once a statement has run for too long. */
export const DEADLINE_FUNCTION = 'ashlar_in_time';

const STRIDES = [53n, 59n, 61n, 67n, 71n, 73n];
const below = (limit: number) => Math.floor(Math.random() * limit);

// The start and the stride are random for each run, so that no caller can pick rows that are never
// checked.
const start = placeholder(({ variables }) => variables[COMPARING] ?? BigInt(below(65_536)));
const stride = placeholder(
  ({ variables }) => variables[COMPARING] ?? STRIDES[below(STRIDES.length)],
);

/**
 * Gives a condition that checks the clock, since SQLite cannot be interrupted from its own thread.
 * A call into JavaScript is expensive, so only about one row in 64 makes it. Even `random()` adds a
 * third to a scan, so where each row comes once, its rowid decides.
 */
export function deadlineCheck(soleTable?: string): Sql {
  const skips = soleTable
    ? sql`(${raw(soleTable)}._rowid_ + ${start}) % ${stride}`
    : raw('random() & 63');
  return sql`(${skips} or ${raw(DEADLINE_FUNCTION)}())`;
}
