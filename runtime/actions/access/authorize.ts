import { labelOf } from '../../data/query/hops.js';
import { isLocal } from '../../data/query/probe-plan.js';
import type { Bindings } from '../../expression/bindings.js';
import { FALSE, TRUE } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import type { Action } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import { byAction, type Arrival } from '../../policy/arrival.js';
import { codeCheckOf } from '../../policy/condition.js';
import { atomsOf, reduce } from '../../policy/reduce.js';
import { rulesFor } from '../../policy/rules.js';
import { keyOfAtom } from '../../policy/solver.js';
import type { Scope } from '../scope.js';
import { compute } from './compute.js';
import type { Facts } from './facts.js';
import { answerOf, refusal } from './refusal.js';
import { runCodeCheck } from './runtime-checks.js';

/** The answers that the data layer or code gave for atoms, kept to explain a refusal. */
type Asked = [Expr, boolean][];

/** Returns the answer for an atom of a condition, or undefined if it is not known. */
export type AtomAnswers = (atom: Expr) => boolean | undefined;

export function arrivalOf(resource: Resource, action: Action, via?: Relationship): Arrival {
  return byAction(resource, action, via && [labelOf(via)]);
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
  const arrival = arrivalOf(resource, action, via);
  if (!holds(rulesFor(arrival).possible, bindings)) throw refusal(scope, arrival, bindings);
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
  const arrival = arrivalOf(resource, action, via);
  const asked: Asked = [];
  const { allowed } = rulesFor(arrival);
  const open = earlier ? reduce(allowed, earlier) : allowed;
  const answers: AtomAnswers = (atom) =>
    earlier?.(atom) ?? asked.find(([each]) => keyOfAtom(each) === keyOfAtom(atom))?.[1];
  if (await judge(scope, resource, open, bindings, asked)) return answers;
  throw refusal(scope, arrival, bindings, (atom) =>
    isLocal(resource, atom) ? answerOf(atom, bindings) : answers(atom),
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
  facts: Facts,
  via?: Relationship,
): Promise<void> {
  const arrival = arrivalOf(resource, action, via);
  if ((await facts.settle(rulesFor(arrival).allowed)) !== FALSE) return;
  throw refusal(scope, arrival, facts.bindings, facts.answerTo);
}

/**
 * Evaluates a condition of the resource's policies. It asks the data layer and code only where it
 * has to.
 */
export function judge(
  scope: Scope,
  resource: Resource,
  condition: Expr,
  bindings: Bindings,
  asked?: Asked,
): boolean | Promise<boolean> {
  if (isLocal(resource, condition)) return holds(condition, bindings);
  const open = reduce(condition, (atom) =>
    isLocal(resource, atom) ? holds(atom, bindings) : undefined,
  );
  return judgeOpenAtoms(scope, resource, open, bindings, asked);
}

async function judgeOpenAtoms(
  scope: Scope,
  resource: Resource,
  condition: Expr,
  bindings: Bindings,
  asked?: Asked,
): Promise<boolean> {
  const [atom] = atomsOf(condition);
  if (atom === undefined) return condition === TRUE;
  const check = codeCheckOf(resource.policies, atom);
  const [answer] = check
    ? await runCodeCheck(scope, check, [{ ...bindings.record }])
    : [await compute(scope, resource, atom, bindings)];
  asked?.push([atom, answer === true]);
  const rest = reduce(condition, (other) => (other === atom ? answer === true : undefined));
  return judgeOpenAtoms(scope, resource, rest, bindings, asked);
}
