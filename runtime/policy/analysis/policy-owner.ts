import type { Diagnostic, Position } from '../../errors/diagnostic.js';
import { and, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { childrenOf } from '../../expression/walk.js';
import type { Action, Argument } from '../../model/action.js';
import type { PolicyCondition, Policy } from '../../model/policy.js';
import type { Resource } from '../../model/resource.js';
import { isIgnored, type WarningCode, type WarningSubject } from '../../model/warnings.js';
import { accessByAction, accessByLookup, specialize } from '../access-path.js';
import { accessRulesFor } from '../access-rules.js';
import { Solver } from '../solver.js';

const MIN_STEPS = 20_000;
const STEPS_PER_NODE = 100;

/** A resource, a reactor or a route, with what the analysis of its policies needs. */
export interface PolicyOwner extends WarningSubject {
  readonly kind: 'resource' | 'reactor' | 'route';
  readonly name: string;
  readonly policies: readonly Policy[];
  readonly invocations: readonly Invocation[];
  readonly resource?: Resource;
}

/** One way of running one action: directly, or through a relationship. */
export interface Invocation {
  readonly name: string;
  /** What distinguishes it from the direct call, such as `through invoice.lines`. */
  readonly qualifier?: string;
  /** The relationship by which the record is reached, such as `invoice.lines`. */
  readonly via?: string;
  readonly specialize: (expr: Expr) => Expr;
  /** Everything that must hold, including finding the record. */
  readonly allowed: Expr;
  readonly inputs: ReadonlyMap<string, Pick<Argument, 'type' | 'default'>>;
  readonly action?: Action;
}

export function resourceAsPolicyOwner(resource: Resource): PolicyOwner {
  const { name, policies, ignoredWarnings } = resource;
  const hops = nodesOf([...policies, ...resource.fieldPolicies]).flatMap((node) =>
    node.kind === 'request' && node.test === 'accessing_from' ? node.names : [],
  );
  const invocations = [...resource.actions.values()].flatMap((action) => {
    const isPrimary = Object.values(resource.primary).includes(action);
    const vias = isPrimary ? [undefined, ...new Set(hops)] : [undefined];
    return vias.map((hop) => invocationOf(resource, action, hop));
  });
  return { kind: 'resource', name, policies, invocations, resource, ignoredWarnings };
}

/** Returns the owner without the actions that ignore that warning. */
export function withoutIgnoredActions(owner: PolicyOwner, code: WarningCode): PolicyOwner {
  return {
    ...owner,
    invocations: owner.invocations.filter(({ action }) => !isIgnored(code, owner, action)),
  };
}

function invocationOf(resource: Resource, action: Action, hop: string | undefined): Invocation {
  const via = hop === undefined ? [] : [hop];
  const accessPath = accessByAction(resource, action, via);
  const visible =
    'read' in action ? accessRulesFor(accessByLookup(resource, via, action.read)).declared : TRUE;
  return {
    name: action.name,
    qualifier: hop && `through ${hop}`,
    via: hop,
    specialize: (expr) => specialize(expr, accessPath),
    allowed: and([visible, accessRulesFor(accessPath).declared]),
    inputs: action.arguments,
    action,
  };
}

/**
 * Returns a solver whose budget is linear in the size of those policies, so that the whole check is
 * too.
 */
export function solverFor(policies: readonly Policy[]): Solver {
  return new Solver(MIN_STEPS + STEPS_PER_NODE * sizeOf(policies));
}

const sizes = new WeakMap<readonly Policy[], number>();

function sizeOf(policies: readonly Policy[]): number {
  const size = sizes.get(policies) ?? nodesOf(policies).length;
  sizes.set(policies, size);
  return size;
}

export function conditionsOf(policies: readonly Policy[]): PolicyCondition[] {
  return policies
    .filter(({ isDerived }) => !isDerived)
    .flatMap(({ when, checks }) => [
      ...when,
      ...checks.filter((check) => check.kind === 'expression'),
    ]);
}

export function nodesOf(policies: readonly Policy[]): Expr[] {
  return conditionsOf(policies).flatMap(({ expr }) => nodesIn(expr));
}

export function nodesIn(expr: Expr, found: Expr[] = []): Expr[] {
  found.push(expr);
  for (const child of childrenOf(expr)) nodesIn(child, found);
  return found;
}

export function warning(
  position: Position,
  code: WarningCode,
  message: string,
  hint: string,
): Diagnostic {
  return { ...position, severity: 'warning', code, message, hint };
}
