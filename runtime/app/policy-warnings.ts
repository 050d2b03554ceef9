import type { Route } from '../model/route.js';
import type { Diagnostic } from '../errors/diagnostic.js';
import { literal } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';
import { rewrite } from '../expression/walk.js';
import type { Model } from '../model/model.js';
import type { Reactor } from '../model/reactor.js';
import type { RunAction } from '../model/run.js';
import {
  resourceAsPolicyOwner,
  type PolicyOwner,
  type Invocation,
} from '../policy/analysis/policy-owner.js';
import { policyWarnings } from '../policy/analysis/warnings.js';
import { runActionsOf, runRuleFor } from '../reactor/access.js';

/**
 * Returns warnings about policies that are legal but probably unintended. The analysis is slow, so
 * loading does not include it.
 */
export function policyWarningsFor(model: Model): Diagnostic[] {
  return policyWarnings(governedIn(model), model);
}

/** Returns every resource, reactor and route in the form that the policy analysis takes. */
export function governedIn({ resources, reactors, routes }: Model): PolicyOwner[] {
  return [
    ...[...resources.values()].map(resourceAsPolicyOwner),
    ...[...reactors.values()].map(governedReactor),
    ...[...routes.values()].map(governedRoute),
  ];
}

function governedRoute({ name, policies, allowed, workflow, ignoredWarnings }: Route): PolicyOwner {
  const call = { name: 'call', specialize: (expr: Expr) => expr, allowed, inputs: workflow.inputs };
  return { kind: 'route', name, policies, invocations: [call], ignoredWarnings };
}

function governedReactor(reactor: Reactor): PolicyOwner {
  const ways = runActionsOf(reactor).flatMap((action): Invocation[] => {
    if (action !== 'read' && action !== 'cancel')
      return [wayOf(reactor, action, action === 'start')];
    return [
      { ...wayOf(reactor, action, true), qualifier: 'own run' },
      { ...wayOf(reactor, action, false), qualifier: "another's run" },
    ];
  });
  const { name, policies, ignoredWarnings } = reactor;
  return { kind: 'reactor', name, policies, invocations: ways, ignoredWarnings };
}

function wayOf(reactor: Reactor, action: RunAction, own: boolean): Invocation {
  const specialize = (expr: Expr) =>
    rewrite(expr, (node) => {
      if (node.kind !== 'request' || node.test === 'has_role') return undefined;
      if (node.test === 'signal') return action === 'signal' ? undefined : literal(false);
      return literal(node.names.includes(action));
    });
  const allowed = specialize(runRuleFor(reactor, action, own).allowed);
  return { name: action, specialize, allowed, inputs: reactor.inputs };
}
