import { isList, isObject, type Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import { literal } from './build.js';
import { asCondition } from './checker/coerce.js';
import { expectType } from './checker/expected.js';
import { requireSqlForm, TreeChecker } from './checker/tree-checker.js';
import { ExpressionError, type Environment } from './environment.js';
import { parse } from './syntax/parse.js';
import type { Syntax } from './syntax/syntax.js';
import type { Expr } from './tree.js';
import { arrayOf, commonType, NULL, sameRepresentation, UNKNOWN } from './types.js';
import { childrenOf } from './walk.js';

type Path = readonly (string | number)[];

const MAX_VALUE_DEPTH = 128;

/** The most costly calls in one filter from the network. Each may add pages of SQL. */
const MAX_NETWORK_COST = 10;

/**
 * Parses and type-checks an expression, which may start with `=`. Like the two functions below, it
 * throws an `ExpressionError`.
 */
export function checkExpression(text: string, env: Environment, expected?: Type): Expr {
  return checkText(text, env, (expr) => (expected ? expectType(expr, expected) : expr));
}

/** Parses and type-checks an expression that must be true or false. It may be parsed already. */
export function checkCondition(text: string | Syntax, env: Environment): Expr {
  return checkText(text, env, (expr) => {
    const condition = asCondition(expr);
    return condition.kind === 'literal' ? literal(condition.value === true) : condition;
  });
}

/**
 * Type-checks a value in a manifest. A string that starts with `=` is an expression, at any depth.
 */
export function checkValue(value: Json, env: Environment, expected?: Type): Expr {
  return checkPart(value, env, expected, []);
}

function checkText(text: string | Syntax, env: Environment, finish: (expr: Expr) => Expr): Expr {
  const syntax = typeof text === 'string' ? parse(text, env.network) : text;
  const checker = new TreeChecker(env);
  return checker.located(syntax, () => {
    const expr = finish(checker.check(syntax));
    if (env.network && costOf(expr) > MAX_NETWORK_COST) {
      throw new ExpressionError(
        `a filter from the network takes at most ${MAX_NETWORK_COST} uses of a zone, truncate() or duration()`,
        { hint: 'one inside another counts four times' },
      );
    }
    return env.runsIn === 'sql' ? requireSqlForm(expr) : expr;
  });
}

function costOf(expr: Expr): number {
  const inner = childrenOf(expr).reduce((sum, child) => sum + costOf(child), 0);
  return expr.kind === 'call' && expr.definition.isCostly?.(expr) ? 1 + 4 * inner : inner;
}

function checkPart(value: Json, env: Environment, expected: Type | undefined, path: Path): Expr {
  try {
    if (typeof value === 'string' && value.startsWith('='))
      return checkExpression(value, env, expected);
    if (path.length > MAX_VALUE_DEPTH) {
      throw new ExpressionError(`the value nests more than ${MAX_VALUE_DEPTH} deep`);
    }
    const expr = checkContent(value, env, expected, path);
    return expected ? expectType(expr, expected) : expr;
  } catch (error) {
    if (!(error instanceof ExpressionError) || error.details.path !== undefined) throw error;
    throw new ExpressionError(error.message, { ...error.details, at: undefined, path });
  }
}

function checkContent(value: Json, env: Environment, expected: Type | undefined, path: Path): Expr {
  if (isList(value)) {
    const items = value.map((item, index) =>
      checkPart(item, env, expected?.items, [...path, index]),
    );
    return listOf(items);
  }
  if (!isObject(value)) return literal(value);
  return objectOf(
    Object.entries(value).map(([key, each]) => [
      key,
      checkPart(each, env, expected?.fields?.get(key), [...path, key]),
    ]),
  );
}

function listOf(items: readonly Expr[]): Expr {
  const itemType = items.reduce<Type>(
    (all, { type }) =>
      (sameRepresentation(all, type) ? commonType(all, type) : undefined) ?? UNKNOWN,
    NULL,
  );
  const type = arrayOf(itemType);
  const values = items.map(plainValue);
  if (values.every((each) => each !== undefined)) return literal(values, type);
  return { kind: 'list', type, items };
}

function objectOf(entries: readonly (readonly [string, Expr])[]): Expr {
  const fields = new Map(entries.map(([key, each]) => [key, each.type]));
  const type: Type = { base: 'object', fields };
  const values = entries.map(([key, each]) => [key, plainValue(each)] as const);
  if (values.every((entry): entry is [string, Json] => entry[1] !== undefined)) {
    return literal(Object.fromEntries(values), type);
  }
  return { kind: 'object', type, entries };
}

/**
 * Gives the value of a literal, unless it came from `env()`. Such a literal stays a node of its
 * own, so that it is never printed.
 */
function plainValue(expr: Expr): Json | undefined {
  return expr.kind === 'literal' && expr.env === undefined ? expr.value : undefined;
}
