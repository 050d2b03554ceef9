import type { Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import type { Bindings } from './bindings.js';
import type { Sql } from './sql/fragment.js';
import type { PlanProbe, SqlDialect } from './sql/sql-dialect.js';
import type { Expr, FunctionCall } from './tree.js';

/** A function of the language: its check, its evaluation and its SQL, side by side. */
export interface FunctionDefinition {
  readonly name: string;
  /** Whether a filter from the network may call it. Such a function cannot fail. */
  readonly network?: boolean;
  /** Whether two calls in one request may give different values, as with `uuid()`. */
  readonly volatile?: boolean;
  /** Whether it is a condition, and therefore false where SQL gives null. */
  readonly test?: boolean;
  /** Gives the result's type and the arguments with their casts, or throws an `ExpressionError`. */
  check(args: readonly Expr[]): { readonly type: Type; readonly args: readonly Expr[] };
  /**
   * Whether the next argument must be computed, given those before it. If not, null is passed for
   * it.
   */
  needs?(earlier: readonly Json[]): boolean;
  evaluate(values: readonly Json[], call: FunctionCall, bindings: Bindings): Json;
  /** Writes the call as SQL. It is absent if the function runs in memory only. */
  sql?(args: readonly Sql[], call: FunctionCall, dialect: SqlDialect, ask: PlanProbe): Sql;
  /** Whether `sql` can write this call. It can write any, if this is absent. */
  hasSql?(call: FunctionCall): boolean;
  /** Whether the SQL of this call is long, or computes an argument several times. */
  isCostly?(call: FunctionCall): boolean;
}
