import { layerOf } from '../../data/layer.js';
import type { Bindings } from '../../expression/bindings.js';
import { evaluate } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import type { Resource } from '../../model/resource.js';
import { isLocal } from '../../policy/local.js';
import type { Json, Values } from '../../values/json.js';
import { extendBindings, type Scope } from '../scope.js';

/**
 * Evaluates an expression over `bindings.record` and `bindings.write`, in the unrestricted view. It
 * costs one query if it reaches other records, and otherwise not even a promise.
 */
export function evaluateOnRecord(
  scope: Scope,
  resource: Resource,
  expr: Expr,
  bindings: Bindings,
): Json | Promise<Json> {
  if (isLocal(resource, expr)) return evaluate(expr, bindings);
  return layerOf(scope, resource).reader.evaluate(resource, expr, bindings);
}

/** Returns the bindings under which a read evaluates policies on that stored record. */
export function bindingsForRecord(scope: Scope, record: Readonly<Values>): Bindings {
  const never = () => false;
  const write = { old: record, new: record, changing: never, given: never };
  return extendBindings(scope, { record, write });
}
