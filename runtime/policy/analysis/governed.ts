import type { Diagnostic, Position } from '../../errors/diagnostic.js';
import { and, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { childrenOf } from '../../expression/walk.js';
import type { Action, Argument } from '../../model/action.js';
import type { Condition, Policy } from '../../model/policy.js';
import type { Resource } from '../../model/resource.js';
import { isIgnored, type WarningCode, type WarningSubject } from '../../model/warnings.js';
import { byAction, byLookup, specialize } from '../arrival.js';
import { rulesFor } from '../rules.js';
import { Solver } from '../solver.js';

const LEAST_STEPS = 20_000;
const STEPS_FOR_EACH_NODE = 100;

/** A resource or a reactor, with what the analysis of its policies needs. */
export interface Governed extends WarningSubject {
  readonly kind: 'resource' | 'reactor';
  readonly name: string;
  readonly policies: readonly Policy[];
  readonly ways: readonly Way[];
  readonly resource?: Resource;
}

/** One way of running one action: directly, or through a relationship. */
export interface Way {
  readonly name: string;
  /** What distinguishes it from the direct call, such as `through invoice.lines`. */
  readonly qualifier?: string;
  /** The relationship by which the record is reached, such as `invoice.lines`. */
  readonly hop?: string;
  readonly specialize: (expr: Expr) => Expr;
  /** Everything that must hold, including finding the record. */
  readonly allowed: Expr;
  readonly inputs: ReadonlyMap<string, Pick<Argument, 'type' | 'default'>>;
  readonly action?: Action;
}

export function governedResource(resource: Resource): Governed {
  const { name, policies, ignoredWarnings } = resource;
  const hops = nodesOf([...policies, ...resource.fieldPolicies]).flatMap((node) =>
    node.kind === 'request' && node.test === 'accessing_from' ? node.names : [],
  );
  const ways = [...resource.actions.values()].flatMap((action) => {
    const isPrimary = Object.values(resource.primary).includes(action);
    const vias = isPrimary ? [undefined, ...new Set(hops)] : [undefined];
    return vias.map((hop) => wayOf(resource, action, hop));
  });
  return { kind: 'resource', name, policies, ways, resource, ignoredWarnings };
}

/** Returns the owner without the actions that ignore that warning. */
export function heeding(owner: Governed, code: WarningCode): Governed {
  return { ...owner, ways: owner.ways.filter(({ action }) => !isIgnored(code, owner, action)) };
}

function wayOf(resource: Resource, action: Action, hop: string | undefined): Way {
  const via = hop === undefined ? [] : [hop];
  const arrival = byAction(resource, action, via);
  const visible = 'read' in action ? rulesFor(byLookup(resource, via, action.read)).declared : TRUE;
  return {
    name: action.name,
    qualifier: hop && `through ${hop}`,
    hop,
    specialize: (expr) => specialize(expr, arrival),
    allowed: and([visible, rulesFor(arrival).declared]),
    inputs: action.arguments,
    action,
  };
}

/**
 * Returns a solver whose budget is linear in the size of those policies, so that the whole check is
 * too.
 */
export function solverFor(policies: readonly Policy[]): Solver {
  return new Solver(LEAST_STEPS + STEPS_FOR_EACH_NODE * sizeOf(policies));
}

const sizes = new WeakMap<readonly Policy[], number>();

function sizeOf(policies: readonly Policy[]): number {
  const size = sizes.get(policies) ?? nodesOf(policies).length;
  sizes.set(policies, size);
  return size;
}

export function conditionsOf(policies: readonly Policy[]): Condition[] {
  return policies.flatMap(({ when, checks }) => [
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
