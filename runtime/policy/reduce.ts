import { and, FALSE, not, or, TRUE } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';
import { someNode } from '../expression/walk.js';

/** The root of the variables that stand for checks written as code. */
export const CODE_CHECK = 'code check';

/**
 * Replaces each atom of a condition, and folds the constants. An *atom* is any part that is not
 * `and`, `or` or `not`. `positive` says whether a true atom helps the whole to be true.
 */
export function mapAtoms(
  condition: Expr,
  replace: (atom: Expr, positive: boolean) => Expr,
  positive = true,
): Expr {
  if (condition.kind === 'not') return not(mapAtoms(condition.operand, replace, !positive));
  if (condition.kind !== 'logic') return replace(condition, positive);
  const isAnd = condition.operator === 'and';
  const operands: Expr[] = [];
  for (const operand of condition.operands) {
    const mapped = mapAtoms(operand, replace, positive);
    if (mapped === (isAnd ? FALSE : TRUE)) return mapped;
    operands.push(mapped);
  }
  return isAnd ? and(operands) : or(operands);
}

/** Returns the atoms of a condition, in the order in which they are evaluated. */
export function atomsOf(condition: Expr): Set<Expr> {
  const atoms = new Set<Expr>();
  const visit = (node: Expr): void => {
    if (node.kind === 'not') visit(node.operand);
    else if (node.kind === 'logic') node.operands.forEach(visit);
    else if (node.kind !== 'literal') atoms.add(node);
  };
  visit(condition);
  return atoms;
}

/** Returns what remains of a condition after substituting the answers that `decide` has. */
export function reduceCondition(
  condition: Expr,
  decide: (atom: Expr) => boolean | undefined,
): Expr {
  return mapAtoms(condition, (atom) => {
    const answer = decide(atom);
    if (answer === undefined) return atom;
    return answer ? TRUE : FALSE;
  });
}

export function isCodeCheck(node: Expr): boolean {
  return node.kind === 'variable' && node.root === CODE_CHECK;
}

/**
 * Says whether the actor alone decides the atom: it reads no field, no argument and nothing of a
 * write.
 */
export function dependsOnlyOnActor(atom: Expr): boolean {
  return !someNode(
    atom,
    (node) =>
      node.kind === 'field' ||
      node.kind === 'quantifier' ||
      node.kind === 'write' ||
      isCodeCheck(node) ||
      (node.kind === 'variable' && node.root === 'arg'),
  );
}

/** Returns a condition on the actor alone, which is false only if no record could pass. */
export function possibly(condition: Expr): Expr {
  return assuming(condition, true);
}

/** Returns a condition on the actor alone, which is true only if every record would pass. */
export function certainly(condition: Expr): Expr {
  return assuming(condition, false);
}

function assuming(condition: Expr, outcome: boolean): Expr {
  return mapAtoms(condition, (atom, positive) => {
    if (dependsOnlyOnActor(atom)) return atom;
    return positive === outcome ? TRUE : FALSE;
  });
}
