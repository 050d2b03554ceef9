import type { Expr, FieldAccess, Quantifier } from '../tree.js';
import type { Sql } from './fragment.js';
import type { PlanProbe, SqlDialect } from './sql-dialect.js';

/**
 * A value that counts as null unless `guard` holds. The two are kept apart so that an index can
 * serve `value`.
 */
export interface GuardedSql {
  readonly value: Sql;
  readonly guard: Sql;
}

/** What the translation of an expression to SQL needs from the enclosing query. */
export interface SqlContext {
  readonly dialect: SqlDialect;
  readonly ask: PlanProbe;
  field(access: FieldAccess): GuardedSql;
  /** Tests whether a `list` aggregate contains the item. Gives undefined for a stored array. */
  gatheredHas(list: FieldAccess, item: Expr): Sql | undefined;
  /** Gives a condition for `exists` and `all`, and an integer for `count`. */
  quantifier(quantifier: Quantifier): Sql;
}
