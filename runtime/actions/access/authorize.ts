import { labelOf } from '../../policy/hops.js';
import type { Bindings } from '../../expression/bindings.js';
import { FALSE, TRUE } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import type { Action } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import { accessByAction, type AccessPath } from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import { codeCheckOf } from '../../policy/condition.js';
import { isLocal } from '../../policy/local.js';
import { atomsOf, reduceCondition } from '../../policy/reduce.js';
import { keyOfAtom } from '../../policy/solver.js';
import type { Scope } from '../scope.js';
import { evaluateOnRecord } from './evaluate.js';
import type { PartialEvaluator } from './partial-evaluator.js';
import { policyRefusal, tryEvaluate } from './refusal.js';
import { runCodeCheck } from './runtime-checks.js';

/** The answers that the data layer or code gave for atoms, kept to explain a refusal. */
type AnsweredAtoms = [Expr, boolean][];

/** Returns the answer for an atom of a condition, or undefined if it is not known. */
export type AtomAnswers = (atom: Expr) => boolean | undefined;

export function accessPathOf(resource: Resource, action: Action, via?: Relationship): AccessPath {
  return accessByAction(resource, action, via && [labelOf(via)]);
}

/** Throws if the actor alone rules the action out. `via` is the relationship being managed. */
export function authorizeActor(
  scope: Scope,
  resource: Resource,
  action: Action,
  bindings: Bindings,
  via?: Relationship,
): void {
  if (scope.system) return;
  const accessPath = accessPathOf(resource, action, via);
  if (!holds(accessRulesFor(accessPath).possible, bindings))
    throw policyRefusal(scope, accessPath, bindings);
}

/**
 * Throws unless the policies authorize the action on `bindings.record`. The answers in `earlier`
 * are reused. Returns them together with the new answers of the data layer and of code.
 */
export async function authorizeRecord(
  scope: Scope,
  resource: Resource,
  action: Action,
  bindings: Bindings,
  via?: Relationship,
  earlier?: AtomAnswers,
): Promise<AtomAnswers> {
  if (scope.system) return () => undefined;
  const accessPath = accessPathOf(resource, action, via);
  const answered: AnsweredAtoms = [];
  const { allowed } = accessRulesFor(accessPath);
  const remaining = earlier ? reduceCondition(allowed, earlier) : allowed;
  const answers: AtomAnswers = (atom) =>
    earlier?.(atom) ?? answered.find(([each]) => keyOfAtom(each) === keyOfAtom(atom))?.[1];
  if (await evaluateCondition(scope, resource, remaining, bindings, answered)) return answers;
  throw policyRefusal(scope, accessPath, bindings, (atom) =>
    isLocal(resource, atom) ? tryEvaluate(atom, bindings) : answers(atom),
  );
}

/**
 * Throws if the policies would refuse whatever the unknown values are. Passing this does not
 * authorize the action.
 */
export async function refuseIfRuledOut(
  scope: Scope,
  resource: Resource,
  action: Action,
  evaluator: PartialEvaluator,
  via?: Relationship,
): Promise<void> {
  const accessPath = accessPathOf(resource, action, via);
  if ((await evaluator.simplify(accessRulesFor(accessPath).allowed)) !== FALSE) return;
  throw policyRefusal(scope, accessPath, evaluator.bindings, evaluator.answerTo);
}

/**
 * Evaluates a condition of the resource's policies. It asks the data layer and code only where it
 * has to.
 */
export function evaluateCondition(
  scope: Scope,
  resource: Resource,
  condition: Expr,
  bindings: Bindings,
  answered?: AnsweredAtoms,
): boolean | Promise<boolean> {
  if (isLocal(resource, condition)) return holds(condition, bindings);
  const remaining = reduceCondition(condition, (atom) =>
    isLocal(resource, atom) ? holds(atom, bindings) : undefined,
  );
  return evaluateRemainingAtoms(scope, resource, remaining, bindings, answered);
}

async function evaluateRemainingAtoms(
  scope: Scope,
  resource: Resource,
  condition: Expr,
  bindings: Bindings,
  answered?: AnsweredAtoms,
): Promise<boolean> {
  const [atom] = atomsOf(condition);
  if (atom === undefined) return condition === TRUE;
  const check = codeCheckOf(resource.policies, atom);
  const [answer] = check
    ? await runCodeCheck(scope, check, [{ ...bindings.record }], resource)
    : [await evaluateOnRecord(scope, resource, atom, bindings)];
  answered?.push([atom, answer === true]);
  const rest = reduceCondition(condition, (other) =>
    other === atom ? answer === true : undefined,
  );
  return evaluateRemainingAtoms(scope, resource, rest, bindings, answered);
}
