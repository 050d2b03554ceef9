import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, FALSE, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { PolicyCondition, Policy } from '../../model/policy.js';
import { checkFiresIf, isGuard } from '../condition.js';
import { reduceCondition } from '../reduce.js';
import type { Solver } from '../solver.js';
import {
  assumeAgainstCaller,
  isActionTest,
  comparesWithCaller,
  withLookupFilter,
} from './callers.js';
import { warning, type PolicyOwner, type Invocation } from './policy-owner.js';
import { givenNoActor } from './nulls.js';
import { requestFor } from './requests.js';

/**
 * Warns of updates and destroys that a rule written for reads also opens to callers with no token.
 */
export function publicWrites(owner: PolicyOwner, solver: Solver): Diagnostic[] {
  const { resource, policies } = owner;
  // A caller with no token has no tenant either.
  if (resource === undefined || resource.tenancy) return [];
  return owner.invocations.flatMap((invocation) => {
    const { action } = invocation;
    if (
      (action?.type !== 'update' && action?.type !== 'destroy') ||
      invocation.via ||
      !action.expose
    )
      return [];
    const checks = action.rules.flatMap((rule) =>
      rule.kind === 'check' && !rule.when ? rule.condition : [],
    );
    const rules = and([
      forAnonymousCaller(withLookupFilter(owner, invocation)),
      ...checks.map(forNoToken),
    ]);
    const passes = assumeAgainstCaller(rules, comparesWithCaller(resource));
    if (passes === FALSE || policies.some((policy) => targetsAction(policy, invocation))) return [];
    const rule = policies
      .flatMap((policy, index) => grantingConditions(policy, index, invocation))
      .find(({ expr }) => !solver.isExhausted && solver.canHold(and([passes, expr])) === true);
    if (rule === undefined) return [];
    const message =
      `a caller with no token may run ${resource.name}.${action.name}, because "${rule.source}" at ` +
      `${rule.position.file}:${rule.position.line} holds for every action: ${requestFor(resource, action)}`;
    const hint =
      `give that rule a policy with "when: action_type('read')", and say in another who may write; ` +
      'or write "policies: open" if everyone may do everything';
    return warning(action.position, 'public_write', message, hint);
  });
}

function forNoToken(condition: Expr): Expr {
  return reduceCondition(condition, givenNoActor);
}

/**
 * Simplifies a condition for a caller with no token, who also knows no secret that a rule could ask
 * for as an argument.
 */
function forAnonymousCaller(condition: Expr): Expr {
  const isSecret = (node: Expr) =>
    node.kind === 'variable' && (node.root === 'arg' || node.root === 'context');
  return assumeAgainstCaller(forNoToken(condition), (atom) => someNode(atom, isSecret));
}

function namesActions({ when }: Policy): boolean {
  return when.some(({ expr }) => someNode(expr, isActionTest));
}

/**
 * Says whether the policy was written for this very action, which shows that its author considered
 * who passes.
 */
function targetsAction(policy: Policy, { specialize }: Invocation): boolean {
  if (isGuard(policy) || !namesActions(policy)) return false;
  return and(policy.when.map(({ expr }) => specialize(expr))) === TRUE;
}

/**
 * Returns the parts of a policy that authorize without naming an action, each simplified for an
 * anonymous caller.
 */
function grantingConditions(
  policy: Policy,
  index: number,
  { specialize }: Invocation,
): PolicyCondition[] {
  if (namesActions(policy) || policy.writtenBy !== undefined || isOpen(policy)) return [];
  const unnamed = (expr: Expr) =>
    forAnonymousCaller(specialize(assumeAgainstCaller(expr, isActionTest)));
  const applies = unnamed(and(policy.when.map(({ expr }) => expr)));
  if (policy.checks.length === 0) return policy.when.map((each) => ({ ...each, expr: applies }));
  return policy.checks.flatMap((check, at) => {
    if (!check.effect.startsWith('authorize')) return [];
    const fires = unnamed(checkFiresIf(check, index, at, (expr) => expr));
    return { source: check.source, position: check.position, expr: and([applies, fires]) };
  });
}

/**
 * Says whether the policy was written as `policies: open`. That becomes `authorize_if: true`, so
 * only the source text tells the two apart.
 */
function isOpen({ checks: [check] }: Policy): boolean {
  if (check?.source !== 'true') return false;
  const { excerpt, column } = check.position;
  return excerpt === undefined || /^["']?open/.test(excerpt.slice(column - 1));
}
