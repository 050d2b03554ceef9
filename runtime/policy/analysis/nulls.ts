import { FALSE, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { childrenOf } from '../../expression/walk.js';
import { reduceCondition } from '../reduce.js';

// These built-in functions return null for a null argument. Those of extensions may not.
const NULL_PROPAGATING = new Set(
  (
    'string integer decimal lower upper trim length contains icontains starts_with ends_with ' +
    'replace substring slugify matches abs round floor ceil year month day'
  ).split(' '),
);

/** Returns the values that each make the expression null if they are null. */
export function nullSourcesOf(expr: Expr): Expr[] {
  if (expr.kind === 'variable' || expr.kind === 'field') return [expr];
  const passesNullOn =
    expr.kind === 'call'
      ? NULL_PROPAGATING.has(expr.definition.name)
      : ['arithmetic', 'negate', 'convert', 'member'].includes(expr.kind);
  return passesNullOn ? childrenOf(expr).flatMap(nullSourcesOf) : [];
}

/** Returns the values that each make the atom false if they are null. */
export function operandsOf(atom: Expr): Expr[] {
  const isComparison = atom.kind === 'compare' || atom.kind === 'in';
  return isComparison ? childrenOf(atom).flatMap(nullSourcesOf) : nullSourcesOf(atom);
}

/** Returns an atom's value when those values are null, if that decides it. */
export function givenNull(atom: Expr, isNull: (value: Expr) => boolean): boolean | undefined {
  if (atom.kind === 'is_null') return nullSourcesOf(atom.operand).some(isNull) || undefined;
  if (atom.kind === 'quantifier' && atom.operator === 'exists') {
    const ofCaller = (value: Expr) => value.kind === 'variable' && isNull(value);
    const inner = reduceCondition(atom.condition ?? TRUE, (each) => givenNull(each, ofCaller));
    return inner === FALSE ? false : undefined;
  }
  return operandsOf(atom).some(isNull) ? false : undefined;
}

/** Returns an atom's value for a caller with no token, if that decides it. */
export function givenNoActor(atom: Expr): boolean | undefined {
  if (atom.kind === 'request' && atom.test === 'has_role') return false;
  return givenNull(atom, (value) => value.kind === 'variable' && value.root === 'actor');
}
