import {
  calculateExactly,
  finite,
  fitsBigint,
  overflow,
  readNumber,
  requireWhole,
  type ExactOperator,
} from '../../../../expression/numbers.js';
import { ANY_DECIMAL } from '../../../../expression/types.js';
import { offsetAt, offsetTable, startOf, type OffsetTable } from '../../../../values/calendar.js';
import { castTo } from '../../../../values/cast.js';
import { decimal, type Decimal } from '../../../../values/decimal.js';
import { LocalTime } from '../../../../values/local-time.js';
import { toBase64 } from '../../../../values/types/binary.js';
import type { SqliteConnection } from './binding.js';
import { OVER_BUDGET_FUNCTION, overBudgetFunction } from './meter.js';

/** An integer, a float, or the digits of a decimal. */
type Stored = bigint | number | string;

const ROUNDINGS = {
  round: (value: Decimal) => value.round(),
  floor: (value: Decimal) => value.floor(),
  ceil: (value: Decimal) => value.ceil(),
  exact: requireWhole,
};

/** Moves a number's decimal point that many places to the left. */
function shifted(value: Stored, places: bigint): Decimal {
  return typeof value === 'number'
    ? decimal(value).times(`1e${-places}`)
    : decimal(`${value}e${-places}`);
}

/**
 * Reads a timestamp of an existing table, or gives null. With a `unitMs` other than 0, the column
 * counts such units since 1970, and otherwise it holds text.
 */
export function readInstant(stored: unknown, zone: string, unitMs: number): string | null {
  if (typeof stored === 'string') return (unitMs === 0 && LocalTime.of(zone).read(stored)) || null;
  if (unitMs === 0 || !Number.isInteger(Number(stored))) return null;
  return (
    (castTo({ base: 'datetime' }, new Date(Number(stored) * unitMs)) as string | undefined) ?? null
  );
}

const FUNCTIONS: Readonly<Record<string, (...args: never[]) => Stored | null>> = {
  lower: (text: string) => text.toLowerCase(),
  upper: (text: string) => text.toUpperCase(),
  text: (value: Stored) => String(value),
  // A column that is declared as a blob can hold text and numbers too.
  base64: (value: Uint8Array | Stored) =>
    toBase64(value instanceof Uint8Array ? value : Buffer.from(String(value))),
  finite,
  start_of: startOf,
  offset: (count: bigint, zone: string, by: OffsetTable['by']) =>
    BigInt(offsetAt(offsetTable(zone, by), Number(count))),
  instant: (value: Stored, zone: string, unitMs: bigint) =>
    readInstant(value, zone, Number(unitMs)),
  // SQLite answers an overflow of integers with a float.
  exact(value: Stored) {
    if (typeof value !== 'bigint') throw overflow();
    return value;
  },
  units(value: Stored, places: bigint, rounding: keyof typeof ROUNDINGS) {
    const units = BigInt(ROUNDINGS[rounding](shifted(value, places)).toFixed());
    if (!fitsBigint(units)) throw overflow();
    return units;
  },
  float: (value: bigint | string, scale: bigint) => finite(Number(`${value}e-${scale}`)),
  joined_float: (high: bigint, low: bigint, scale: bigint) =>
    Number(`${(high << 32n) + low}e-${scale}`),
  digits: (value: Stored, scale: bigint) => shifted(value, scale).toFixed(),
  print: (units: bigint, scale: bigint) => shifted(units, scale).toFixed(Number(scale)),
  read_number: (text: string) => decimal(readNumber(text)).toFixed(),
  compare: (left: string, right: string) => decimal(left).comparedTo(right),
  calculate(operator: ExactOperator, left: string, right: string) {
    const result = calculateExactly(operator, left, right, ANY_DECIMAL);
    return result === null ? null : decimal(result).toFixed();
  },
};

/** Adds what SQLite lacks: exact decimals, errors on overflow, and the case of every letter. */
export function registerFunctions(connection: SqliteConnection): void {
  connection.function(OVER_BUDGET_FUNCTION, {}, overBudgetFunction());
  const options = { deterministic: true, safeIntegers: true, varargs: true };
  for (const [name, run] of Object.entries(FUNCTIONS)) {
    connection.function(`ashlar_${name}`, options, (...args: unknown[]) =>
      args.includes(null) ? null : run(...(args as never[])),
    );
  }
}
