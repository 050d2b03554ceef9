import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import type { Bindings } from '../bindings.js';
import type { ExactOperator } from '../numbers.js';
import type { Comparison } from '../tree.js';
import type { Sql } from './fragment.js';

/**
 * Asks something about the request while a plan is built. The plan is reused only for requests that
 * give the same answer, so an answer must be one of a few, and never a caller's value.
 */
export type Ask = <Answer extends string | number | boolean | undefined>(
  question: (bindings: Bindings) => Answer,
) => Answer;

export interface Typed {
  readonly value: Sql;
  readonly type: Type;
}

export interface Ordering extends Typed {
  readonly descending: boolean;
  readonly nullable: boolean;
}

/**
 * `shared` keeps a row from changing. `update` is the lock of its one writer. `exclusive` also keeps
 * other rows from coming to refer to it.
 */
export type LockMode = 'shared' | 'update' | 'exclusive';

/** How a SELECT locks its rows. */
export interface RowLock {
  readonly mode: LockMode;
  /** What it does about a row that another transaction holds. To fail is a `timeout`. */
  readonly ifBusy: 'wait' | 'fail' | 'skip';
  /** Also locks the rows that are joined. */
  readonly everyTable?: boolean;
  /** It looks for one row by its primary key, and takes its place in that row's queue first. */
  readonly queues?: boolean;
}

export interface RowLockSql {
  /** Without it, `update` is as strong as `exclusive`. */
  readonly hasUpdateMode: boolean;
  /** What follows a SELECT from that alias. */
  clause(lock: RowLock, alias: string): string;
  /**
   * Present where shared locks overtake a writer that waits, and so can keep it out for ever. Gives
   * a condition that joins a fair queue for the row with that name. It is false only if it skips.
   */
  readonly queue?: (lock: RowLock, name: readonly Sql[]) => Sql;
}

/** How one database spells what the language means. Every function of a null is null. */
export interface SqlDialect extends TextSql, NumberSql {
  /** A parameter that behaves like a column of that type wherever it stands. */
  bind(type: Type, read: (bindings: Bindings) => Json): Sql;
  /** Whether `value` is in a list of that same type, of any length. Nulls in it match nothing. */
  among(value: Sql, type: Type, read: (bindings: Bindings) => readonly Json[], ask: Ask): Sql;
  /** The same for the lower case of the list's texts. Only where `lower` is not JavaScript's. */
  readonly amongLowered?: SqlDialect['among'];
  /** The terms of an ORDER BY: text by code point, null last ascending and first descending. */
  orderBy(orderings: readonly Ordering[]): Sql;
  /** `sum` keeps the type and is 0 over no rows; `avg` is a double; these two and more are exact. */
  aggregate(operator: 'sum' | 'avg' | 'min' | 'max', value: Sql, type: Type): Sql;
  /** All the values in order, as the JSON text of an array of strings and nulls; `[]` over no rows. */
  listOf(value: Sql, orderings: readonly Ordering[]): Sql;
  /** Whether a stored array has an item, which is not null. */
  listHas(list: Sql, read: (bindings: Bindings) => Json): Sql;
  datePart(part: 'year' | 'month' | 'day', value: Sql): Sql;
  /** The datetime at which a date begins. */
  midnight(date: Sql): Sql;
  /** Absent where writers take turns anyway. */
  readonly rowLocks?: RowLockSql;
}

/** Text that these give compares exactly, as a column does. Positions count code points from 1. */
export interface TextSql {
  /** Adds no parameter and is immutable, so that an index can hold it. */
  lower(text: Sql): Sql;
  upper(text: Sql): Sql;
  /** Takes these characters off both ends. */
  trim(text: Sql, characters: string): Sql;
  length(text: Sql): Sql;
  /** 0 if the part is not there. */
  position(text: Sql, part: Sql): Sql;
  startsWith(text: Sql, part: Sql): Sql;
  endsWith(text: Sql, part: Sql): Sql;
  substring(text: Sql, from: Sql, length: Sql): Sql;
  /** A number, uuid, date, time or datetime as `string()` gives it. */
  print(value: Typed): Sql;
}

/** What cannot be computed exactly raises an error in the database. */
export interface NumberSql {
  /** The most that a decimal holds, in units of its last place. */
  readonly largestDecimal: bigint;
  toFloat(number: Typed): Sql;
  /** Rounds half away from zero, and a float as it prints. With no scale, keeps every place. */
  toDecimal(number: Typed, scale: number | undefined): Sql;
  /** Of a decimal or a float. Under `exact`, a fraction is an error. */
  toInteger(number: Typed, rounding: 'floor' | 'ceil' | 'exact'): Sql;
  /** Gives a decimal with no scale. */
  readNumber(text: Sql): Sql;
  abs(number: Typed): Sql;
  /** Both are floats if the result is, and else both exact. Division by zero gives null. */
  calculate(operator: ExactOperator | '/', left: Typed, right: Typed, result: Type): Sql;
  /** Of two exact numbers. It cannot fail. */
  compareExactly(operator: Comparison['operator'], left: Typed, right: Typed): Sql;
}
