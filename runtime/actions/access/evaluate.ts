import { isLocal, planExpression } from '../../data/sql/query/expression-plan.js';
import { planFor } from '../../data/sql/query/query-scope.js';
import type { Bindings } from '../../expression/bindings.js';
import { evaluate } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import type { Resource } from '../../model/resource.js';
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
  const { statement, read } = planFor(
    scope,
    `probe ${scope.plans.idOf(expr)}`,
    bindings,
    (planner) => planExpression(planner, resource, expr),
  );
  return scope.db
    .query(statement, statement.values(bindings))
    .then(([row = []]) => read(row, bindings));
}

/** Returns the bindings under which a read evaluates policies on that stored record. */
export function bindingsForRecord(scope: Scope, record: Readonly<Values>): Bindings {
  const never = () => false;
  const write = { old: record, new: record, changing: never, given: never };
  return extendBindings(scope, { record, write });
}
