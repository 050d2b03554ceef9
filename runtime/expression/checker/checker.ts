import type { Environment, RecordShape } from '../environment.js';
import type { Syntax } from '../syntax/syntax.js';
import type { Expr } from '../tree.js';

/** The state of type-checking at one point of an expression. */
export interface Checker {
  readonly env: Environment;
  /** The records in scope, the innermost first. */
  readonly records: readonly RecordShape[];
  check(syntax: Syntax): Expr;
  /**
   * Checks the condition of an `exists`, `all` or `count`, with `record` as the innermost record.
   */
  conditionOn(record: RecordShape, syntax: Syntax): Expr;
}
