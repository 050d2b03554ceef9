import { and } from '../../expression/build.js';
import { checkCondition, checkExpression, checkValue } from '../../expression/check.js';
import { findUnorderedEnum } from '../../expression/checker/ordered-enums.js';
import { ExpressionError, type Environment } from '../../expression/environment.js';
import { findMissingEqualsSigns } from '../../expression/missing-sign.js';
import { print } from '../../expression/print.js';
import type { Expr } from '../../expression/tree.js';
import { nodeAt, type AnyNode, type Node } from '../../manifest/node.js';
import { positionOf, substringNode } from '../../manifest/position.js';
import { ManifestError, type Problems } from '../../manifest/problems.js';
import { isList, isObject, type Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';

export function readEnv(name: string): string | undefined {
  return Object.hasOwn(process.env, name) ? process.env[name] : undefined;
}

export function isExpression(value: unknown): value is string {
  return typeof value === 'string' && value.startsWith('=');
}

export function hasExpression(value: Json): boolean {
  if (isList(value)) return value.some(hasExpression);
  return isObject(value) ? Object.values(value).some(hasExpression) : isExpression(value);
}

/** Runs a check of the node's text, and reports an expression error at the exact characters. */
export function withErrorPosition<T>(node: AnyNode, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const { start, end, hint, path = [] } = error.details;
    const text = nodeAt(node, ...path);
    const place = start === undefined ? text : substringNode(text, { start, end: end ?? start });
    throw new ManifestError(place, 'expression', error.message, hint);
  }
}

/**
 * Checks the value of a key that takes only an expression, where the leading `=` may be left out.
 */
export function expressionAt(node: AnyNode, environment: Environment, expected?: Type): Expr {
  return checkAt(node, environment, () =>
    checkExpression(String(node.value), environment, expected),
  );
}

export function conditionAt(node: AnyNode, environment: Environment): Expr {
  return checkAt(node, environment, () => checkCondition(String(node.value), environment));
}

/** Checks a list of conditions, and joins them with `and`. */
export function conditionsAt(
  list: AnyNode | undefined,
  environment: Environment,
): Expr | undefined {
  return list && and((list.items ?? []).map((item) => conditionAt(item, environment)));
}

/**
 * Checks the value of a key that takes a value, in which text that starts with `=` is an
 * expression.
 */
export function valueAt(node: Node, environment: Environment, expected?: Type): Expr {
  return checkAt(node, environment, () =>
    checkValue(readAsType(node, expected), environment, expected),
  );
}

/** Warns of text that looks like an expression but lacks the leading `=`. */
export function warnOfMissingSigns(node: Node, environment: Environment, problems: Problems): void {
  for (const { path, message, hint } of findMissingEqualsSigns(node.value, environment)) {
    problems.warn(nodeAt(node, ...path), 'missing_sign', message, hint);
  }
}

/** Returns a hint to add `=` if the text would fit the type as an expression. */
export function missingSignHint(
  node: Node,
  environment: Environment,
  type: Type,
): string | undefined {
  if (typeof node.value !== 'string') return undefined;
  try {
    if (checkExpression(node.value, environment, type).kind === 'literal') return undefined;
    return `an expression starts with =, as in =${node.value}`;
  } catch (error) {
    if (error instanceof ExpressionError) return undefined;
    throw error;
  }
}

function checkAt(node: AnyNode, environment: Environment, check: () => Expr): Expr {
  const expr = withErrorPosition(node, check);
  const unordered = findUnorderedEnum(expr);
  if (unordered) environment.onUnorderedEnum?.(positionOf(node), print(unordered));
  return expr;
}

const KEEPS_DIGITS = new Set(['string', 'text', 'enum', 'decimal', 'binary']);

/**
 * Returns the node's value, with each number read from its source text as the expected type. So
 * `1.10` keeps its digits as a decimal or a string.
 */
export function readAsType(node: Node, type: Type | undefined): Json {
  const { value, numberText, items, entries } = node;
  if (type === undefined) return value;
  const inner = type.base === 'json' ? type : undefined;
  if (items) return items.map((item) => readAsType(item, type.items ?? inner));
  if (entries) {
    const typed = [...entries].map(([key, it]) => [
      key,
      readAsType(it, type.fields?.get(key) ?? inner),
    ]);
    return Object.fromEntries(typed) as Json;
  }
  if (numberText === undefined) return value;
  if (type.base === 'json' && typeof value === 'string') {
    const message = `JSON cannot hold the number ${numberText} exactly`;
    throw new ManifestError(node, 'invalid_value', message, 'quote it to keep it as text');
  }
  return KEEPS_DIGITS.has(type.base) ? numberText : value;
}
