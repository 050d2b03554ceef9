import { AshlarError } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import {
  canonicalZone,
  DAY_MS,
  fromMilliseconds,
  HOUR_MS,
  offsetAt,
  offsetTable,
  startOf,
  TIME_UNITS,
  toMilliseconds,
  WEEK_MS,
  type OffsetTable,
  type TimeUnit,
} from '../../values/calendar.js';
import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { excerptOf, isQuoted, wrongType } from '../checker/coerce.js';
import { ExpressionError } from '../environment.js';
import { compile } from '../evaluate.js';
import type { FunctionDefinition } from '../function-definition.js';
import { raw, sql, type Sql } from '../sql/fragment.js';
import type { SqlDialect } from '../sql/sql-dialect.js';
import { countSql, withinTimeSql } from '../sql/standard.js';
import type { Expr } from '../tree.js';
import { DATETIME, INTEGER } from '../types.js';
import { readsRecord } from '../walk.js';
import { checkArity, instant, text } from './signature.js';

const ZONES = "a zone is written like 'Europe/Berlin'";
const FIXED_UNITS = { hour: HOUR_MS, day: DAY_MS, week: WEEK_MS };

/** A moment as the clock of a zone shows it. `Count` is a number of milliseconds, or SQL that gives one. */
interface ClockReading<Count> {
  readonly clock: Count;
  /** How far the clock is ahead of UTC. It is absent for a date, which is the same day in every zone. */
  readonly offset?: Count;
  readonly zone: string;
  readonly unit?: TimeUnit;
}

/** A function of a date or datetime that takes a time zone as its last argument, or else uses UTC. */
interface ZonedSignature {
  readonly name: string;
  readonly takesUnit?: boolean;
  readonly returns: Type;
  evaluate(reading: ClockReading<number>, shown: string): Json;
  sql(reading: ClockReading<Sql>, dialect: SqlDialect): Sql;
  /** Shorter SQL over the value itself, for UTC. */
  inUtc?(value: Sql, dialect: SqlDialect): Sql;
}

function zoneArgument(arg: Expr): Expr {
  if (!isQuoted(arg) || canonicalZone(arg.value) !== undefined) return text(arg);
  throw new ExpressionError(`there is no time zone ${excerptOf(arg)}`, { at: arg, hint: ZONES });
}

function unitIn(arg: Expr | undefined): TimeUnit | undefined {
  return TIME_UNITS.find((unit) => arg?.kind === 'literal' && arg.value === unit);
}

function unitArgument(arg: Expr): Expr {
  if (unitIn(arg)) return arg;
  throw wrongType(arg, 'a unit in quotes', `the units are: ${TIME_UNITS.join(', ')}`);
}

function zoneIn(name: string, value: Json): string | undefined {
  if (typeof value !== 'string') return undefined;
  const zone = canonicalZone(value);
  if (zone !== undefined) return zone;
  throw new AshlarError({
    code: 'invalid_query',
    message: `${name}() was given text that is not a time zone`,
    hint: ZONES,
  });
}

function offsetSql(count: Sql, table: OffsetTable, dialect: SqlDialect): Sql {
  return table.bounds.length === 0
    ? raw(`(${table.offsets[0] ?? 0})`)
    : dialect.offsetAt(count, table);
}

function zoned(signature: ZonedSignature): FunctionDefinition {
  const { name, takesUnit, returns } = signature;
  const parameters = takesUnit ? [instant, unitArgument, zoneArgument] : [instant, zoneArgument];
  const last = parameters.length - 1;
  const usage = takesUnit ? `${name}(x, 'week', zone)` : `${name}(date, zone)`;
  return {
    name,
    network: true,
    isCostly: ({ args }) => args.length > 1,
    check: (given) => ({
      type: returns,
      args: checkArity(usage, given, last, last + 1).map((arg, index) =>
        defined(parameters[index], 'a parameter')(arg),
      ),
    }),
    evaluate(values, { args }) {
      const [value] = values;
      const zone = values.length > last ? zoneIn(name, values[last] ?? null) : 'UTC';
      if (typeof value !== 'string' || zone === undefined) return null;
      const count = toMilliseconds(value);
      const offset =
        args[0]?.type.base === 'date' ? undefined : offsetAt(offsetTable(zone, 'instant'), count);
      const clock = count + (offset ?? 0);
      const shown = fromMilliseconds(clock);
      return shown && signature.evaluate({ clock, offset, zone, unit: unitIn(args[1]) }, shown);
    },
    hasSql: ({ args }) => !args.slice(last).some(readsRecord),
    sql([given], { args }, dialect, ask) {
      const read = args[last] && compile(args[last]);
      // The zone's offsets are written into the statement, so each zone has a plan of its own.
      const zone = read ? ask((bindings) => zoneIn(name, read(bindings))) : 'UTC';
      if (zone === undefined) return dialect.bind(returns, () => null);
      const { type } = defined(args[0], 'a date');
      const value = defined(given, 'a date');
      if (signature.inUtc && (zone === 'UTC' || type.base === 'date'))
        return signature.inUtc(value, dialect);
      const count = countSql({ value, type }, dialect);
      const offset =
        type.base === 'date' ? undefined : offsetSql(count, offsetTable(zone, 'instant'), dialect);
      const clock =
        offset && zone !== 'UTC' ? withinTimeSql(sql`(${count} + ${offset})`, dialect) : count;
      return signature.sql({ clock, offset, zone, unit: unitIn(args[1]) }, dialect);
    },
  };
}

function datePart(name: 'year' | 'month' | 'day', start: number, end: number): FunctionDefinition {
  return zoned({
    name,
    returns: INTEGER,
    evaluate: (_, shown) => Number(shown.slice(start, end)),
    sql: ({ clock }, dialect) => dialect.datePart(name, dialect.fromMilliseconds(clock)),
    inUtc: (value, dialect) => dialect.datePart(name, value),
  });
}

/** Defines a function that counts units of that length in a cycle, and starts at `first`. */
function cycle(name: string, length: number, period: number, first: number): FunctionDefinition {
  return zoned({
    name,
    returns: INTEGER,
    evaluate: ({ clock }) => (Math.floor(clock / length) % period) + first,
    sql: ({ clock }, dialect) =>
      sql`(${dialect.quotient(clock, length)} % ${raw(period)} + ${raw(first)})`,
  });
}

function isFixed(unit: TimeUnit): unit is keyof typeof FIXED_UNITS {
  return unit in FIXED_UNITS;
}

// An hour keeps the offset of its instant, so that the two hours that a clock shows alike stay apart.
const truncate = zoned({
  name: 'truncate',
  takesUnit: true,
  returns: DATETIME,
  evaluate({ clock, offset, zone, unit = 'day' }, shown) {
    const start = isFixed(unit)
      ? clock - (clock % FIXED_UNITS[unit])
      : toMilliseconds(startOf(unit, shown));
    const ahead =
      (unit === 'hour' ? offset : undefined) ?? offsetAt(offsetTable(zone, 'clock'), start);
    return fromMilliseconds(start - ahead);
  },
  sql({ clock, offset, zone, unit = 'day' }, dialect) {
    const start = isFixed(unit)
      ? sql`(${dialect.quotient(clock, FIXED_UNITS[unit])} * ${raw(FIXED_UNITS[unit])})`
      : dialect.toMilliseconds(dialect.startOf(unit, dialect.fromMilliseconds(clock)));
    if (zone === 'UTC') return dialect.fromMilliseconds(start);
    const ahead =
      (unit === 'hour' ? offset : undefined) ??
      offsetSql(start, offsetTable(zone, 'clock'), dialect);
    return dialect.fromMilliseconds(withinTimeSql(sql`(${start} - ${ahead})`, dialect));
  },
});

export const CALENDAR_FUNCTIONS = [
  datePart('year', 0, 4),
  datePart('month', 5, 7),
  datePart('day', 8, 10),
  cycle('hour', HOUR_MS, 24, 0),
  cycle('weekday', DAY_MS, 7, 1),
  truncate,
];
