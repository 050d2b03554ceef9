import type { Expr } from '../expression/tree.js';
import { someNode } from '../expression/walk.js';
import type { Resource } from '../model/resource.js';
import { isCodeCheck } from './reduce.js';

export function isOwnAttribute(resource: Resource, leaf: Expr): boolean {
  if (leaf.kind !== 'field' || leaf.path.length > 0) return false;
  return resource.fields.get(leaf.name)?.kind === 'attribute';
}

const local = new WeakMap<Expr, boolean>();

/** Says whether the record's own attributes are enough to evaluate the expression. */
export function isLocal(resource: Resource, expr: Expr): boolean {
  let answer = local.get(expr);
  if (answer === undefined) {
    const needsMore = (node: Expr) =>
      node.kind === 'quantifier' ||
      isCodeCheck(node) ||
      (node.kind === 'field' && !isOwnAttribute(resource, node));
    local.set(expr, (answer = !someNode(expr, needsMore)));
  }
  return answer;
}
