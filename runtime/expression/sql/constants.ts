import { castTo } from '../../values/cast.js';
import { isList, type Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import type { Bindings } from '../bindings.js';
import { compile } from '../evaluate.js';
import type { NumberValue } from '../numbers.js';
import type { ComparisonExpr, Expr } from '../tree.js';
import { isAnyDecimal, isExact, isWhole, itemsOf } from '../types.js';
import { someNode } from '../walk.js';
import { ColumnRange } from './bounds.js';
import { type Sql, SQL_FALSE, sql } from './fragment.js';
import type { SqlContext } from './sql-context.js';
import type { TypedSql } from './sql-dialect.js';
import { amongSql, compareSql } from './standard.js';

type Operator = ComparisonExpr['operator'];

/**
 * Compares what the database computes with a value that reads no record. That value is bound as a
 * parameter.
 */
export function compareWithConstant(
  operator: Operator,
  column: TypedSql,
  constant: Expr,
  context: SqlContext,
): Sql {
  const { value, type } = column;
  const { dialect, ask } = context;
  const areWhole = isWhole(type) && isWhole(constant.type);
  if (isExact(type) && !isAnyDecimal(type) && !areWhole) {
    return compareInRange(operator, column, constant, context);
  }
  const read = compile(constant);
  if (ask((bindings) => read(bindings) === null)) return SQL_FALSE;
  if (!isAnyDecimal(type)) return compareSql(operator, value, dialect.bind(constant.type, read));
  const digits = dialect.bind(type, derived(constant, digitsOf));
  return dialect.compareExactly(operator, column, { value: digits, type });
}

function compareInRange(
  operator: Operator,
  { value, type }: TypedSql,
  constant: Expr,
  { dialect, ask }: SqlContext,
): Sql {
  const range = new ColumnRange(type, dialect);
  const read = derived(
    constant,
    (number) => number !== null && range.bound(operator, number as NumberValue),
  );
  const settled = ask((bindings) => {
    const bound = read(bindings);
    return typeof bound === 'boolean' ? bound : undefined;
  });
  if (settled !== undefined) return settled ? sql`(${value} is not null)` : SQL_FALSE;
  return compareSql(operator, value, dialect.bind(range.type, read));
}

/** Tests whether what the database computes is in a list that reads no record. */
export function inConstantList(
  { value, type }: TypedSql,
  list: Expr,
  { dialect, ask }: SqlContext,
): Sql {
  const among = (as: Type, restate: (item: Json) => Json) => {
    const items = derived(list, (given) =>
      isList(given) ? given.map(restate).filter((item) => item !== null) : [],
    );
    return amongSql(dialect, value, as, items, ask);
  };
  if (isAnyDecimal(type)) return among(type, digitsOf);
  const areIntegers = type.base === 'integer' && itemsOf(list.type).base === 'integer';
  if (!isExact(type) || areIntegers) return among(type, (item) => item);

  const range = new ColumnRange(type, dialect);
  return among(range.type, (item) => {
    const bound = item !== null && range.bound('==', item as NumberValue);
    return bound === false ? null : bound;
  });
}

/**
 * Tests whether a stored array contains the item, which is cast to the form that the array stores.
 */
export function listHasConstant(list: TypedSql, item: Expr, { dialect, ask }: SqlContext): Sql {
  const stored = derived(item, (value) => castTo(itemsOf(list.type), value) ?? null);
  if (ask((bindings) => stored(bindings) === null)) return SQL_FALSE;
  return dialect.listHas(list.value, stored);
}

function digitsOf(number: Json): Json {
  return typeof number === 'number' ? String(number) : number;
}

/**
 * Gives a function that derives a parameter from an expression. A result that depends on literals
 * alone is computed once for the plan.
 */
function derived<T>(expr: Expr, derive: (value: Json) => T): (bindings: Bindings) => T {
  const read = compile(expr);
  if (someNode(expr, ({ kind }) => kind !== 'literal' && kind !== 'list')) {
    return (bindings) => derive(read(bindings));
  }
  let kept: T | undefined;
  return (bindings) => (kept ??= derive(read(bindings)));
}
