import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import type { Bindings } from '../bindings.js';
import type { Sql } from './fragment.js';

/**
 * Asks something about the request while a plan is built. The plan is reused only for requests that
 * give the same answer, so an answer must be one of a few, and never a caller's value.
 */
export type Ask = <Answer extends string | number | boolean | undefined>(
  question: (bindings: Bindings) => Answer,
) => Answer;

export interface Ordering {
  readonly value: Sql;
  readonly type: Type;
  readonly descending: boolean;
  readonly nullable: boolean;
}

/** How one database spells what the language means. */
export interface SqlDialect {
  /** A parameter that behaves like a column of that type wherever it stands. */
  bind(type: Type, read: (bindings: Bindings) => Json): Sql;
  /** Whether `value` is in a list of that same type, of any length. Nulls in it match nothing. */
  among(value: Sql, type: Type, read: (bindings: Bindings) => readonly Json[], ask: Ask): Sql;
  /** The terms of an ORDER BY: text by code point, null last ascending and first descending. */
  orderBy(orderings: readonly Ordering[]): Sql;
  /** `sum` keeps the type and is 0 over no rows; `avg` is a double; these two and more are exact. */
  aggregate(operator: 'sum' | 'avg' | 'min' | 'max', value: Sql, type: Type): Sql;
  /** All the values in order, as the JSON text of an array of strings and nulls; `[]` over no rows. */
  listOf(value: Sql, orderings: readonly Ordering[]): Sql;
}
