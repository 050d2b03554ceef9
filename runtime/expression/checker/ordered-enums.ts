import { isDeepStrictEqual } from 'node:util';
import { defined } from '../../errors/invariant.js';
import type { Type } from '../../values/type.js';
import { literal } from '../build.js';
import { ExpressionError } from '../environment.js';
import { comparison } from '../evaluation/operators.js';
import type { FunctionDefinition } from '../function-definition.js';
import { rankSql } from '../sql/standard.js';
import type { ComparisonExpr, Expr } from '../tree.js';
import { INTEGER, isText } from '../types.js';
import { childrenOf } from '../walk.js';
import { convert, describeExpression } from './coerce.js';
import { checkComparison, checkInItems } from './comparisons.js';

/** Checks `<`, `<=`, `>` or `>=`. The values of an ordered enum compare as they were declared. */
export function checkOrder(operator: ComparisonExpr['operator'], a: Expr, b: Expr): Expr {
  const type = [a.type, b.type].find(({ ordered }) => ordered);
  if (type?.values === undefined) return checkComparison(operator, a, b);
  const { values } = type;
  const fit = (side: Expr) =>
    side.type.base === 'unknown' || side.type.base === 'json' ? convert(side, type) : side;
  const compared = checkComparison(operator, fit(a), fit(b));
  const { left, right } = compared;
  const other = [left, right].find((side) => !fitsOrder(side.type, values));
  if (other)
    throw new ExpressionError(
      `${describeExpression(other)} does not have the order ${values.join(', ')}`,
    );

  const written = [left, right].find((side) => side.kind === 'literal' && side.env === undefined);
  if (written?.kind !== 'literal' || written.value === null) {
    const definition = rankIn(values);
    const rank = (side: Expr): Expr => ({
      kind: 'call',
      type: INTEGER,
      definition,
      args: [side],
      implicit: true,
    });
    return { ...compared, left: rank(left), right: rank(right) };
  }
  // A list of the values that pass can use an index, and shows in a diff if the order changes.
  const bound = written.value;
  const test = comparison({ ...compared, left: { ...left, type }, right: { ...right, type } });
  const passing = values.filter((value) =>
    written === left ? test(bound, value) : test(value, bound),
  );
  return checkInItems(
    written === left ? right : left,
    passing.map((value) => literal(value)),
  );
}

function fitsOrder(type: Type, values: readonly string[]): boolean {
  if (type.values === undefined) return isText(type) || type.base === 'null';
  return type.ordered
    ? isDeepStrictEqual(type.values, values)
    : type.values.every((value) => values.includes(value));
}

function rankIn(values: readonly string[]): FunctionDefinition {
  return {
    name: 'rank',
    check: (args) => ({ type: INTEGER, args }),
    evaluate: ([value]) =>
      typeof value === 'string' && values.includes(value) ? values.indexOf(value) : null,
    sql: ([value], _call, dialect) => rankSql(defined(value, 'a value'), values, dialect),
  };
}

/** Finds an enum with no declared order that the expression compares by order, and so by the alphabet. */
export function findUnorderedEnum(expr: Expr): Expr | undefined {
  const isUnordered = (side: Expr) => side.type.base === 'enum' && side.kind !== 'literal';
  const own =
    expr.kind === 'compare' && expr.operator !== '=='
      ? [expr.left, expr.right].find(isUnordered)
      : undefined;
  return (
    own ??
    childrenOf(expr)
      .map(findUnorderedEnum)
      .find((found) => found !== undefined)
  );
}
