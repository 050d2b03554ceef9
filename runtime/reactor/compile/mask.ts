import type { Expr } from '../../expression/tree.js';
import { childrenOf, someNode } from '../../expression/walk.js';
import type { Formula, StepBlock } from '../../model/reactor.js';
import { isList, isObject, own, type Json } from '../../values/json.js';
import { HIDDEN, holdsSensitive, mapSensitive } from '../secrets.js';

/** Whether a node is a value of `env()`, or the result of one of those steps, which are made of such values. */
export function isFromEnv(node: Expr, steps: ReadonlySet<string>): boolean {
  if (node.kind === 'literal') return node.env !== undefined;
  return node.kind === 'variable' && node.root === 'result' && steps.has(node.path[0] ?? '');
}

/**
 * Returns the function that hides the secret parts of an expression's value, if it has any. An object
 * or a list that the manifest builds keeps its other parts, and a value that is computed from a secret is hidden whole.
 */
export function maskOf(expr: Expr, envSteps: ReadonlySet<string>): Formula['mask'] {
  const usesEnv = someNode(expr, (node) => isFromEnv(node, envSteps));
  if (!usesEnv && !readsSensitive(expr)) return undefined;
  if (expr.kind === 'object') {
    const masks = Object.fromEntries(
      expr.entries.map(([key, part]) => [key, maskOf(part, envSteps)]),
    );
    const hide = ([key, item]: [string, Json]): [string, Json] => [
      key,
      own(masks, key)?.(item) ?? item,
    ];
    return (value) =>
      isObject(value) ? Object.fromEntries(Object.entries(value).map(hide)) : value;
  }
  if (expr.kind === 'list') {
    const masks = expr.items.map((item) => maskOf(item, envSteps));
    return (value) => (isList(value) ? value.map((item, at) => masks[at]?.(item) ?? item) : value);
  }
  if (!usesEnv && isAccess(expr)) return (value) => mapSensitive(expr.type, value, () => HIDDEN);
  return () => HIDDEN;
}

/** Whether what a block returns is made of a value from `env()`. */
export function returnsEnv(
  { steps, returns }: StepBlock,
  outerEnvSteps: ReadonlySet<string>,
): boolean {
  return (
    returns.results.some((name) => steps.get(name)?.holdsEnv) ||
    someNode(returns.expr, (node) => isFromEnv(node, outerEnvSteps))
  );
}

function readsSensitive(expr: Expr): boolean {
  return valuesReadBy(expr).some(({ type }) => holdsSensitive(type));
}

/** Lists the variables that an expression reads, each with the keys that follow it, as in `lines[0].sku`. */
export function valuesReadBy(expr: Expr): Expr[] {
  return isAccess(expr) && expr.type.base !== 'unknown'
    ? [expr]
    : childrenOf(expr).flatMap(valuesReadBy);
}

function isAccess(expr: Expr): boolean {
  return expr.kind === 'variable' || (expr.kind === 'member' && isAccess(expr.object));
}
