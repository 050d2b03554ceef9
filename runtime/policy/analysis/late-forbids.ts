import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, FALSE, literal, not, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { PolicyCheck, Policy } from '../../model/policy.js';
import { checksToCondition, checkFiresIf } from '../condition.js';
import { atomsOf, reduceCondition } from '../reduce.js';
import { keyOfAtom, splitLists, type Solver } from '../solver.js';
import { holdsForSomeone, isPrivilege } from './callers.js';
import { warning, type PolicyOwner, type Invocation } from './policy-owner.js';
import { givenNoActor } from './nulls.js';
import { requestFor } from './requests.js';

/** Warns of checks that forbid callers whom an earlier check has already authorized. */
export function lateForbids(owner: PolicyOwner, solver: Solver): Diagnostic[] {
  const found: Diagnostic[] = [];
  for (const policy of [...owner.policies, ...(owner.resource?.fieldPolicies ?? [])]) {
    if (policy.writtenBy !== undefined) continue;
    const first = policy.checks.findIndex(authorizes);
    const last = policy.checks.findLastIndex(authorizes);
    policy.checks.forEach((check, at) => {
      if (first === -1 || at < first || authorizes(check) || solver.isExhausted) return;
      const invocation = owner.invocations.find(
        (each) => !solver.isExhausted && isTooLate(policy, at, at > last, each, solver),
      );
      if (invocation) found.push(describe(owner, invocation, check));
    });
  }
  return found;
}

function authorizes({ effect }: PolicyCheck): boolean {
  return effect.startsWith('authorize');
}

/**
 * Says whether a forbid comes too late. Below the last `authorize_if` it changes nothing. Above one
 * it may be meant for the checks that follow, so it is a mistake only if it bans a kind of caller,
 * such as the suspended, and an earlier check lets such a caller do more than the public without
 * any privilege.
 */
function isTooLate(
  policy: Policy,
  at: number,
  isLast: boolean,
  invocation: Invocation,
  solver: Solver,
): boolean {
  const check = policy.checks[at];
  const applies = and(policy.when.map(({ expr }) => invocation.specialize(expr)));
  if (check === undefined || applies === FALSE) return false;
  const fires = splitLists(checkFiresIf(check, 0, at, invocation.specialize));
  // A last `forbid_if: true` only spells out that nobody else is let in.
  if (fires === TRUE || fires === FALSE) return false;
  const isBan = check.effect === 'forbid_if' && isMadeOfPrivileges(fires);
  if (!isLast && !isBan) return false;
  const above = { ...policy, checks: policy.checks.slice(0, at) };
  const letIn = splitLists(checksToCondition(above, 0, invocation.specialize));
  if (isLast) return holdsForSomeone(and([applies, fires, letIn]), solver);
  const banned = new Set([...atomsOf(fires)].map(keyOfAtom));
  const unprivileged = solver.map(letIn, (atom) =>
    isPrivilege(atom) && !banned.has(keyOfAtom(atom)) ? literal(false) : atom,
  );
  const isPublic = reduceCondition(letIn, givenNoActor);
  return holdsForSomeone(and([applies, fires, unprivileged, not(isPublic)]), solver);
}

/** `has_role('suspended')` bans some callers. `not has_role('staff')` only asks for a role. */
function isMadeOfPrivileges(fires: Expr): boolean {
  return reduceCondition(fires, (atom) => (isPrivilege(atom) ? false : undefined)) === FALSE;
}

function describe(
  { resource, name }: PolicyOwner,
  invocation: Invocation,
  check: PolicyCheck,
): Diagnostic {
  const request =
    resource && invocation.action
      ? requestFor(resource, invocation.action)
      : `${name}.${invocation.name}`;
  const message =
    `"${check.effect}: ${check.source}" comes too late: a check above it has already let in ` +
    `callers whom it is to refuse, as in ${request}`;
  const hint = 'the first check that fires decides: move this one above those that authorize';
  return warning(check.position, 'late_forbid', message, hint);
}
