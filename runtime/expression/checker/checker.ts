import type { Environment, RecordShape } from '../environment.js';
import type { Syntax } from '../syntax/syntax.js';
import type { Expr } from '../tree.js';

/** The place in an expression that is being checked. */
export interface Checker {
  readonly env: Environment;
  /** The records in scope, the innermost first. */
  readonly records: readonly RecordShape[];
  check(syntax: Syntax): Expr;
  /** Checks the condition of an `exists`, `all` or `count` over such records. */
  conditionOn(record: RecordShape, syntax: Syntax): Expr;
}
