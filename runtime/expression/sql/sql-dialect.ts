import type { CalendarUnit, OffsetTable } from '../../values/calendar.js';
import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import type { Bindings } from '../bindings.js';
import type { ExactOperator } from '../numbers.js';
import type { ComparisonExpr } from '../tree.js';
import type { Sql } from './fragment.js';

/**
 * Evaluates a question about the request while a plan is built. The plan is reused only for
 * requests that give the same answer, so an answer must be one of a few values, and never a
 * caller's own.
 */
export type PlanProbe = <Answer extends string | number | boolean | undefined>(
  question: (bindings: Bindings) => Answer,
) => Answer;

export interface TypedSql {
  readonly value: Sql;
  readonly type: Type;
}

export interface Ordering extends TypedSql {
  readonly descending: boolean;
  readonly nullable: boolean;
}

/**
 * The strength of a row lock. `shared` keeps the row from changing, and `update` is the lock of its
 * one writer. `exclusive` also keeps other rows from coming to refer to it.
 */
export type LockMode = 'shared' | 'update' | 'exclusive';

/** How a SELECT locks its rows. */
export interface RowLock {
  readonly mode: LockMode;
  /** What to do about a row that another transaction holds. `fail` gives a `timeout` error. */
  readonly ifBusy: 'wait' | 'fail' | 'skip';
  /** Whether the joined rows are locked too. */
  readonly everyTable?: boolean;
  /** Whether the SELECT looks for one row by its primary key, and first joins that row's queue. */
  readonly queues?: boolean;
}

/** How one database writes row locks. */
export interface RowLockSql {
  /** Whether the database has the mode `update`. If not, it is as strong as `exclusive`. */
  readonly hasUpdateMode: boolean;
  /** Whether a locking read also locks the index entries through which it finds its rows. */
  readonly locksIndexEntries?: boolean;
  /** Gives the locking clause of a SELECT from that alias. */
  clause(lock: RowLock, alias: string): string;
  /**
   * Gives a condition that joins a fair queue for the row with that name, and is false only if the
   * row is skipped. It is present where shared locks overtake a waiting writer, and could keep it
   * out for ever.
   */
  readonly queue?: (lock: RowLock, name: readonly Sql[]) => Sql;
}

/**
 * How one database writes the operations of the expression language. Every function of a null is
 * null.
 */
export interface SqlDialect extends TextSql, NumberSql, TimeSql, JsonSql {
  /** Binds a parameter that behaves like a column of that type wherever it stands. */
  bind(type: Type, read: (bindings: Bindings) => Json): Sql;
  /**
   * Tests whether `value` is in a list of the same type, of any length. Nulls in the list match
   * nothing.
   */
  among(value: Sql, type: Type, read: (bindings: Bindings) => readonly Json[], ask: PlanProbe): Sql;
  /**
   * Like `among`, with the list's texts in lower case. It is present only where SQL's `lower`
   * differs from JavaScript's.
   */
  readonly amongLowered?: SqlDialect['among'];
  /**
   * Writes the terms of an ORDER BY. Text sorts by code point, and null comes last when ascending
   * and first when descending.
   */
  orderBy(orderings: readonly Ordering[]): Sql;
  /**
   * Writes an aggregate. `sum` keeps the type and is 0 over no rows. `avg` sums exactly and gives a
   * double.
   */
  aggregate(operator: 'sum' | 'avg' | 'min' | 'max', value: Sql, type: Type): Sql;
  /**
   * Collects all the values in order, as the JSON text of an array of strings and nulls. It is `[]`
   * over no rows.
   */
  listOf(value: Sql, orderings: readonly Ordering[]): Sql;
  /** Tests whether a stored array contains an item, which is not null. */
  listHas(list: Sql, read: (bindings: Bindings) => Json): Sql;

  /** Row locks. They are absent where only one transaction writes at a time. */
  readonly rowLocks?: RowLockSql;
  /**
   * Joins the rows of a table whose keys are the first `count` of an ordered subquery, which reads the
   * tables before it. `keys` writes that subquery. Gives undefined if the database has no quick way to.
   */
  joinFirst(
    table: Sql,
    key: Sql,
    keys: (limit: number, offset?: number) => Sql,
    count: number,
  ): Sql | undefined;
}

/** The time functions of a dialect. They work in UTC, and count milliseconds as values/calendar.ts does. */
export interface TimeSql {
  datePart(part: 'year' | 'month' | 'day', value: Sql): Sql;
  /** Gives the datetime at which a date begins. */
  midnight(date: Sql): Sql;
  dateOf(datetime: Sql): Sql;
  startOf(unit: CalendarUnit, datetime: Sql): Sql;
  toMilliseconds(datetime: Sql): Sql;
  /** The count must lie in the years 1 to 9999. */
  fromMilliseconds(count: Sql): Sql;
  offsetAt(count: Sql, table: OffsetTable): Sql;
  /** Divides an integer, and drops the remainder. */
  quotient(integer: Sql, divisor: number): Sql;
  /** Gives the nearest integer from `least` to `most`. For null it gives null or one of those two. */
  clamp(integer: Sql, least: number, most: number): Sql;
}

/** The types of JSON that SQL can compare. */
export type JsonScalarKind = 'string' | 'number' | 'boolean';

/** How a dialect reads inside a stored `object` or `json`. A path has only keys that need no escaping. */
export interface JsonSql {
  /** Gives the member as a text, a float or a boolean, or null if it is of another kind. */
  member(document: Sql, path: readonly string[], kind: JsonScalarKind): Sql;
  /** Tests whether the member is there, and is not null. */
  hasMember(document: Sql, path: readonly string[]): Sql;
  /** Reads a uuid, date, time or datetime from the text that JSON holds for it. */
  parse(text: Sql, type: Type): Sql;
}

/**
 * The text functions of a dialect. Their results compare exactly, as a column does. Positions count
 * code points from 1.
 */
export interface TextSql {
  /** Lowers the case. The SQL adds no parameter and is immutable, so that an index can hold it. */
  lower(text: Sql): Sql;
  upper(text: Sql): Sql;
  /** Takes these characters off both ends. */
  trim(text: Sql, characters: string): Sql;
  length(text: Sql): Sql;
  /** Gives the position of the part, or 0 if it is not there. */
  position(text: Sql, part: Sql): Sql;
  startsWith(text: Sql, part: Sql): Sql;
  endsWith(text: Sql, part: Sql): Sql;
  substring(text: Sql, from: Sql, length: Sql): Sql;
  /** Prints a number, uuid, date, time or datetime as `string()` does. */
  print(value: TypedSql): Sql;
}

/**
 * The numeric functions of a dialect. What cannot be computed exactly raises an error in the
 * database.
 */
export interface NumberSql {
  /** The most that a decimal holds, in units of its last place. */
  readonly largestDecimal: bigint;
  toFloat(number: TypedSql): Sql;
  /**
   * Rounds half away from zero, taking a float as it prints. With no scale, it keeps every place.
   */
  toDecimal(number: TypedSql, scale: number | undefined): Sql;
  /** Converts a decimal or a float. Under `exact`, a fraction is an error. */
  toInteger(number: TypedSql, rounding: 'floor' | 'ceil' | 'exact'): Sql;
  /** Parses text as a decimal with no fixed scale. */
  readNumber(text: Sql): Sql;
  abs(number: TypedSql): Sql;
  /**
   * Writes arithmetic. The operands are floats if the result is, and else exact. Division by zero
   * gives null.
   */
  calculate(operator: ExactOperator | '/', left: TypedSql, right: TypedSql, result: Type): Sql;
  /** Compares two exact numbers. It cannot fail. */
  compareExactly(operator: ComparisonExpr['operator'], left: TypedSql, right: TypedSql): Sql;
}
