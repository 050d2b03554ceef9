import type { Expr, FieldAccess, Quantifier } from '../tree.js';
import type { Sql } from './fragment.js';
import type { Ask, SqlDialect } from './sql-dialect.js';

/** A value that counts as null unless `guard` holds. Kept apart so that an index can serve `value`. */
export interface Guarded {
  readonly value: Sql;
  readonly guard: Sql;
}

/** What turning an expression into SQL needs from the query that it stands in. */
export interface SqlContext {
  readonly dialect: SqlDialect;
  readonly ask: Ask;
  field(access: FieldAccess): Guarded;
  /** Whether a list that is gathered from other records has the item. Undefined for a stored one. */
  gatheredHas(list: FieldAccess, item: Expr): Sql | undefined;
  /** A condition for `exists` and `all`, an integer for `count`. */
  quantifier(quantifier: Quantifier): Sql;
}
