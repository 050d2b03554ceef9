import { castTo } from '../../values/cast.js';
import { isList, type Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import type { Bindings } from '../bindings.js';
import { compile } from '../evaluate.js';
import type { NumberValue } from '../numbers.js';
import type { Comparison, Expr } from '../tree.js';
import { isAnyDecimal, isExact, isWhole, itemsOf } from '../types.js';
import { ColumnRange } from './bounds.js';
import { type Sql, SQL_FALSE, sql } from './fragment.js';
import type { SqlContext } from './sql-context.js';
import type { Typed } from './sql-dialect.js';
import { compareSql } from './standard.js';

// Conditions between what the database computes and a value that reads no record, which is bound.

function needsRestating(column: Type, constant: Type): boolean {
  return isExact(column) && !isAnyDecimal(column) && !(isWhole(column) && isWhole(constant));
}

export function compareWithConstant(
  operator: Comparison['operator'],
  { value, type }: Typed,
  constant: Expr,
  { dialect, ask }: SqlContext,
): Sql {
  const read = compile(constant);
  if (!needsRestating(type, constant.type)) {
    if (ask((bindings) => read(bindings) === null)) return SQL_FALSE;
    const bound = isAnyDecimal(type)
      ? dialect.bind(type, (bindings) => digitsOf(read(bindings)))
      : dialect.bind(constant.type, read);
    if (!isAnyDecimal(type)) return compareSql(operator, value, bound);
    return dialect.compareExactly(operator, { value, type }, { value: bound, type });
  }

  const range = new ColumnRange(type, dialect);
  const boundFor = (bindings: Bindings) => {
    const number = read(bindings);
    return number !== null && range.bound(operator, number as NumberValue);
  };
  const settled = ask((bindings) => {
    const bound = boundFor(bindings);
    return typeof bound === 'boolean' ? bound : undefined;
  });
  if (settled !== undefined) return settled ? sql`(${value} is not null)` : SQL_FALSE;
  return compareSql(operator, value, dialect.bind(range.type, boundFor));
}

function digitsOf(number: Json): Json {
  return typeof number === 'number' ? String(number) : number;
}

export function amongConstants(
  { value, type }: Typed,
  list: Expr,
  { dialect, ask }: SqlContext,
): Sql {
  const read = compile(list);
  const among = (as: Type, restate: (item: Json) => Json) => {
    const items = (bindings: Bindings) => {
      const given = read(bindings);
      return isList(given) ? given.map(restate).filter((item) => item !== null) : [];
    };
    return dialect.among(value, as, items, ask);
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

/** Whether a stored array has the value, in the form in which its items are stored. */
export function listHasConstant(list: Typed, item: Expr, { dialect, ask }: SqlContext): Sql {
  const read = compile(item);
  const stored = (bindings: Bindings) => castTo(itemsOf(list.type), read(bindings)) ?? null;
  return ask((bindings) => stored(bindings) === null)
    ? SQL_FALSE
    : dialect.listHas(list.value, stored);
}
