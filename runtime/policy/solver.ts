import { and, FALSE, not, or, TRUE } from '../expression/build.js';
import { print } from '../expression/print.js';
import type { Expr } from '../expression/tree.js';
import { someNode } from '../expression/walk.js';
import { mapAtoms } from './reduce.js';

const MAX_STEPS = 50_000;

const keys = new WeakMap<Expr, string>();

/** Returns a key that is equal for atoms with the same text, wherever each was written. */
export function keyOfAtom(atom: Expr): string {
  let key = keys.get(atom);
  if (key === undefined) {
    const readsAllParents = someNode(atom, (node) => 'allParents' in node);
    keys.set(atom, (key = print(atom) + (readsAllParents ? ' with all parents' : '')));
  }
  return key;
}

/** Rewrites `has_role('a', 'b')` as `has_role('a') or has_role('b')`, and likewise `changing`. */
export function splitLists(condition: Expr): Expr {
  return mapAtoms(condition, (atom) => {
    if (atom.kind === 'request' && atom.names.length > 1) {
      return or(atom.names.map((name) => ({ ...atom, names: [name] })));
    }
    if (atom.kind === 'write' && atom.attributes.length > 1) {
      return or(atom.attributes.map((name) => ({ ...atom, attributes: [name] })));
    }
    return atom;
  });
}

/**
 * A small satisfiability solver for conditions. It treats different atoms as independent, so its
 * "cannot hold" is a proof. After a fixed number of steps it answers undefined, so that no formula
 * can take exponential time.
 */
export class Solver {
  constructor(private steps = MAX_STEPS) {}

  get isExhausted(): boolean {
    return this.steps <= 0;
  }

  canHold(condition: Expr): boolean | undefined {
    return this.isExhausted ? undefined : this.#search(splitLists(condition));
  }

  /**
   * Returns `TRUE` or `FALSE` if the condition has that value whatever its atoms are, and otherwise
   * the condition itself.
   */
  decide(condition: Expr): Expr {
    if (this.canHold(condition) === false) return FALSE;
    return this.canHold(not(condition)) === false ? TRUE : condition;
  }

  /** Does what `mapAtoms` does, and charges one step for each atom. */
  map(condition: Expr, replace: (atom: Expr, positive: boolean) => Expr): Expr {
    return mapAtoms(condition, (atom, positive) => {
      this.steps--;
      return replace(atom, positive);
    });
  }

  #search(given: Expr): boolean | undefined {
    let condition = and([given]);
    while (condition !== TRUE && condition !== FALSE) {
      if (this.isExhausted) return undefined;
      const { forced, contested } = this.#findForcedAtoms(condition);
      if (forced.size === 0) return this.#branch(condition, contested);
      condition = this.#assume(condition, forced);
    }
    return condition === TRUE;
  }

  #branch(condition: Expr, key: string): boolean | undefined {
    const first = this.#search(this.#assume(condition, new Map([[key, true]])));
    return first === false ? this.#search(this.#assume(condition, new Map([[key, false]]))) : first;
  }

  /**
   * Finds the atoms that need no guess: those that only ever help, only ever hinder, or stand alone
   * in the `and`.
   */
  #findForcedAtoms(condition: Expr): { forced: Map<string, boolean>; contested: string } {
    const forced = new Map<string, boolean>();
    const contested = new Set<string>();
    this.map(condition, (atom, positive) => {
      const key = keyOfAtom(atom);
      if (forced.get(key) === !positive) contested.add(key);
      forced.set(key, positive);
      return atom;
    });
    for (const key of contested) forced.delete(key);
    const isAnd = condition.kind === 'logic' && condition.operator === 'and';
    for (const part of isAnd ? condition.operands : []) {
      const atom = part.kind === 'not' ? part.operand : part;
      if (atom.kind !== 'logic' && atom.kind !== 'not') forced.set(keyOfAtom(atom), atom === part);
    }
    const [first = ''] = contested;
    return { forced, contested: first };
  }

  #assume(condition: Expr, answers: ReadonlyMap<string, boolean>): Expr {
    return this.map(condition, (atom) => {
      const answer = answers.get(keyOfAtom(atom));
      if (answer === undefined) return atom;
      return answer ? TRUE : FALSE;
    });
  }
}
