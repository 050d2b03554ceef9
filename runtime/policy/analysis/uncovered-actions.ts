import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, FALSE, not } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { Action } from '../../model/action.js';
import type { Policy } from '../../model/policy.js';
import type { Resource } from '../../model/resource.js';
import { policiesToCondition } from '../condition.js';
import { mapAtoms } from '../reduce.js';
import type { Solver } from '../solver.js';
import { holdsForSomeone, withoutBypass } from './callers.js';
import { nodesOf, warning, type PolicyOwner, type Invocation } from './policy-owner.js';
import { chosenAttributes, isChangeGuarded } from './inputs.js';
import { requestFor } from './requests.js';

/** A policy that restricts an action by its name. */
interface Restriction {
  readonly policy: Policy;
  readonly action: Action;
  /** The condition under which the policy refuses that action. */
  readonly refuses: Expr;
}

/**
 * Warns of actions that escape a restriction, because it names only another action with the same
 * effect.
 */
export function uncoveredActions(owner: PolicyOwner, solver: Solver): Diagnostic[] {
  const { resource } = owner;
  if (resource === undefined) return [];
  const invocations = new Map(
    owner.invocations.filter(({ via }) => !via).map((invocation) => [invocation.name, invocation]),
  );
  const written = owner.policies.filter(({ writtenBy }) => writtenBy === undefined);
  // If some policy names an action, its author has considered it.
  const named = new Set(actionsNamedIn(written));
  const restrictions = written
    .filter(({ bypass }) => !bypass)
    .flatMap((policy) =>
      actionsNamedIn([policy]).flatMap((name) => restrictionOf(policy, invocations.get(name))),
    );
  return [...invocations.values()].flatMap((invocation) => {
    const { action } = invocation;
    if (!action?.expose || named.has(action.name) || restrictions.length === 0) return [];
    const allowed = solver.isExhausted ? FALSE : withoutBypass(owner, invocation);
    const escaped = restrictions.find(
      (restriction) =>
        !solver.isExhausted &&
        doesTheSame(resource, invocation, restriction.action) &&
        holdsForSomeone(and([allowed, givenWritesOf(action, restriction.refuses)]), solver),
    );
    return escaped ? describe(resource, action, escaped) : [];
  });
}

function actionsNamedIn(policies: readonly Policy[]): string[] {
  return nodesOf(policies).flatMap((node) =>
    node.kind === 'request' && node.test === 'action' ? node.names : [],
  );
}

function restrictionOf(policy: Policy, invocation: Invocation | undefined): Restriction[] {
  if (invocation?.action === undefined || invocation.action.type === 'generic') return [];
  const passes = policiesToCondition([policy], {
    specialize: invocation.specialize,
    allowByDefault: true,
  });
  return [{ policy, action: invocation.action, refuses: not(passes) }];
}

/**
 * `action('update')` is easily written for `action_type('update')`. A restriction on an action such as
 * `approve` is meant for that one alone, and is escaped only by one that accepts what it sets.
 */
function doesTheSame(resource: Resource, invocation: Invocation, restricted: Action): boolean {
  const { action } = invocation;
  if (action?.type !== restricted.type) return false;
  if (Object.values(resource.primary).includes(restricted)) return true;
  if (action.type !== 'update') return false;
  const set = attributesSet(restricted);
  return chosenAttributes(action).some(
    (choice) =>
      set.includes(choice.attribute.name) && !isChangeGuarded(resource, invocation, choice),
  );
}

function attributesSet({ rules }: Action): string[] {
  return rules.flatMap((rule) =>
    rule.kind === 'set' ? rule.assignments.map(({ attribute }) => attribute.name) : [],
  );
}

/** A restriction on changing an attribute is not escaped by an action that never changes it. */
function givenWritesOf(action: Action, condition: Expr): Expr {
  const chosen = 'accept' in action ? chosenAttributes(action) : [];
  const written = [...attributesSet(action), ...chosen.map(({ attribute }) => attribute.name)];
  return mapAtoms(condition, (atom) =>
    atom.kind === 'write' && !atom.attributes.some((name) => written.includes(name)) ? FALSE : atom,
  );
}

function describe(resource: Resource, action: Action, escaped: Restriction): Diagnostic {
  const { file, line } = escaped.policy.position;
  const other = escaped.action.name;
  const message =
    `the policy at ${file}:${line} names ${other} but not ${action.name}, which is also of type ` +
    `${action.type}, so a caller whom it refuses gets through with ${requestFor(resource, action)}`;
  const hint =
    `write "action_type('${action.type}')" there in place of "action('${other}')", ` +
    `or give ${action.name} a policy of its own with "when: action('${action.name}')"`;
  return warning(action.position, 'uncovered_action', message, hint);
}
