import { defined } from '../../errors/invariant.js';
import type { Expr } from '../../expression/tree.js';
import { hasSqlForm, someNode } from '../../expression/walk.js';
import { child, items, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { Calculation, CodeCalculation } from '../../model/resource.js';
import { isSortable } from '../../values/traits.js';
import type { CalculationSpec } from '../generated/specs.js';
import { expressionAt } from './expressions.js';
import { namedEntity } from './names.js';
import { pathAt } from './paths.js';
import type { PendingResource } from './pending-resource.js';
import { typeAt } from './types.js';

type CalculationNode = Node<CalculationSpec>;

export function resolveCalculation(
  name: string,
  node: CalculationNode,
  owner: PendingResource,
): Calculation | CodeCalculation {
  const run = child(node, 'run');
  if (run) return resolveCode(name, node, run, owner);
  const spec = node.value;
  const expr = expressionAt(defined(child(node, 'expr'), 'expr'), owner.environment('memory'));
  const inMemory = !hasSqlForm(expr) || usesInMemoryCalculation(expr, node, owner);
  return {
    kind: 'calculation',
    ...namedEntity(name, node),
    type: expr.type,
    expr,
    inMemory,
    private: spec.private,
    filterable: spec.filterable && !inMemory,
    sortable: spec.sortable && !inMemory && isSortable(expr.type),
    authorize: spec.authorize,
  };
}

/** Tells whether the expression uses another of the record's calculations that has no SQL form. */
function usesInMemoryCalculation(
  expr: Expr,
  node: CalculationNode,
  owner: PendingResource,
): boolean {
  const isInner = (part: Expr) =>
    someNode(expr, (q) => q.kind === 'quantifier' && someNode(q, (inner) => inner === part));
  return someNode(expr, (part) => {
    if (part.kind !== 'field' || part.path.length > 0 || isInner(part)) return false;
    const field = owner.field(part.name, node);
    return field.kind === 'calculation' && field.inMemory;
  });
}

function resolveCode(
  name: string,
  node: CalculationNode,
  run: Node<string>,
  owner: PendingResource,
): CodeCalculation {
  const { resolver } = owner;
  const type = child(node, 'type');
  if (!type) {
    throw new ManifestError(
      node,
      'missing_key',
      'a calculation in code needs the "type" of its values',
    );
  }
  resolver.problems.attemptAll(items(node, 'needs'), (path) => pathAt(path, owner));
  return {
    kind: 'code',
    ...namedEntity(name, node),
    type: typeAt(type, resolver.registry.types),
    code: resolver.code(run, node.value.options),
    needs: node.value.needs ?? [],
    private: node.value.private,
    filterable: false,
    sortable: false,
    authorize: node.value.authorize,
  };
}
