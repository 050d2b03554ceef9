import { and, FALSE, literal, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { childrenOf, readsRecord, someNode } from '../../expression/walk.js';
import type { Resource } from '../../model/resource.js';
import { accessByLookup } from '../access-path.js';
import { policiesToCondition } from '../condition.js';
import { atomsOf, dependsOnlyOnActor, isCodeCheck, mapAtoms, reduceCondition } from '../reduce.js';
import { accessRulesFor } from '../access-rules.js';
import { keyOfAtom, splitLists, type Solver } from '../solver.js';
import type { PolicyOwner, Invocation } from './policy-owner.js';
import { givenNoActor } from './nulls.js';
import { attributesRead, isActor } from './dependencies.js';

// These helpers describe the callers that a warning is about, and simplify conditions for them.

/**
 * A fact about the actor alone that grants more access, written as its atom, such as
 * `has_role('hr')` or `actor.level > 3`. Undefined stands for a caller who is only signed in.
 */
export type Privilege = string | undefined;

/**
 * Returns a test for atoms that compare a record with the caller, as `owner_id == actor.id` does.
 */
export function comparesWithCaller(resource: Resource): (atom: Expr) => boolean {
  // The comparison may also be in a calculation, or in the filter of an aggregate or relationship.
  return (atom) =>
    readsRecord(atom) &&
    (someNode(atom, isActor) ||
      attributesRead(resource, atom).some(({ comparedWith }) => comparedWith));
}

export function isActionTest(node: Expr): boolean {
  return node.kind === 'request' && (node.test === 'action' || node.test === 'action_type');
}

export function isPrivilege(atom: Expr): boolean {
  if (atom.kind === 'request') return atom.test === 'has_role';
  return atom.kind !== 'is_null' && dependsOnlyOnActor(atom) && someNode(atom, isActor);
}

/** Returns an atom's value for a caller whose token has every claim, if that decides it. */
function givenActor(atom: Expr): boolean | undefined {
  return atom.kind === 'is_null' && childrenOf(atom).every(isActor) ? false : undefined;
}

/** Returns what remains of a condition for a signed-in caller who has only that privilege. */
export function forCaller(condition: Expr, privilege: Privilege, solver: Solver): Expr {
  return solver.map(splitLists(condition), (atom) => {
    const answer = isPrivilege(atom) ? keyOfAtom(atom) === privilege : givenActor(atom);
    return answer === undefined ? atom : literal(answer);
  });
}

/**
 * Says whether the condition can hold for some caller. A caller with no token has no claims and no
 * roles.
 */
export function holdsForSomeone(condition: Expr, solver: Solver): boolean {
  return [givenActor, givenNoActor].some(
    (given) => !solver.isExhausted && solver.canHold(reduceCondition(condition, given)) === true,
  );
}

/**
 * Returns what remains of a condition if each of those atoms, and each check in code, goes against
 * the caller.
 */
export function assumeAgainstCaller(condition: Expr, isAgainst: (atom: Expr) => boolean): Expr {
  return mapAtoms(condition, (atom, positive) => {
    if (!isCodeCheck(atom) && !isAgainst(atom)) return atom;
    return positive ? FALSE : TRUE;
  });
}

/**
 * Returns the policies of the invocation, together with the filter of the read that finds its
 * record.
 */
export function withLookupFilter({ resource }: PolicyOwner, { action, allowed }: Invocation): Expr {
  if (resource === undefined || action === undefined) return allowed;
  const read = action.type === 'read' ? action : 'read' in action ? action.read : undefined;
  return read
    ? and([allowed, accessRulesFor(accessByLookup(resource, [], read)).actionFilter])
    : allowed;
}

/**
 * Returns the condition under which a caller passes without a bypass. Whoever passes a bypass is
 * trusted with everything.
 */
export function withoutBypass(owner: PolicyOwner, invocation: Invocation): Expr {
  const allowed = withLookupFilter(owner, invocation);
  const ordinary = owner.policies.filter(({ bypass }) => !bypass);
  if (ordinary.length === owner.policies.length) return allowed;
  return and([allowed, policiesToCondition(ordinary, { specialize: invocation.specialize })]);
}

/**
 * Finds the least privileged callers whom the policies restrict to their own records. If an owner
 * needs no role, then whoever has one is staff, and is trusted to write in the name of others. If
 * every caller needs a role, as under `rbac`, the result is the roles for which ownership is
 * checked.
 */
export function findOwnerRestrictedCallers(resource: Resource, solver: Solver): Privilege[] {
  const { policies } = resource;
  const isOwnerCheck = comparesWithCaller(resource);
  const formulas = policies.map((policy) => splitLists(policiesToCondition([policy])));
  const restricting = formulas.filter((formula) => [...atomsOf(formula)].some(isOwnerCheck));
  const restricts = (formula: Expr, privilege: Privilege) =>
    !solver.isExhausted && [...atomsOf(forCaller(formula, privilege, solver))].some(isOwnerCheck);
  const roles = restricting.flatMap((formula) =>
    [...atomsOf(formula)]
      .filter(isPrivilege)
      .map(keyOfAtom)
      .filter((privilege) => restricts(formula, privilege)),
  );
  if (!restricting.some((formula) => restricts(formula, undefined))) {
    return [undefined, ...new Set(roles)];
  }
  // One policy may ask for the owner, while another keeps out all who have no role.
  const all = splitLists(policiesToCondition(policies));
  if (forCaller(all, undefined, solver) !== FALSE) return [undefined];
  const privileges = new Set([...atomsOf(all)].filter(isPrivilege).map(keyOfAtom));
  return [undefined, ...[...privileges].filter((privilege) => restricts(all, privilege))];
}
