import type { Diagnostic } from '../../errors/diagnostic.js';
import { and } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { WriteAction } from '../../model/action.js';
import type { Model } from '../../model/model.js';
import type { Resource } from '../../model/resource.js';
import type { Solver } from '../solver.js';
import type { AppAnalysis } from './app-analysis.js';
import { assumeAgainstCaller, holdsForSomeone, withoutBypass } from './callers.js';
import { attributesRead } from './dependencies.js';
import {
  chosenAttributes,
  isChangeGuarded,
  linksSetBy,
  managedInput,
  testsChoice,
  type ChosenAttribute,
} from './inputs.js';
import { warning, type Invocation, type PolicyOwner } from './policy-owner.js';
import { requestFor } from './requests.js';

/**
 * Warns of writes in which any caller can choose an attribute that an extension turns into rights,
 * such as the role of a membership. No policy has to read such an attribute for it to matter.
 */
export function unguardedGrants(
  owner: PolicyOwner,
  model: Model,
  app: AppAnalysis,
  solver: Solver,
): Diagnostic[] {
  const granting = model.registry.hooks('grantingAttributes').flatMap(({ hook }) => hook(model));
  const { resource } = owner;
  if (!resource?.attributes.some((attribute) => granting.includes(attribute))) return [];
  return owner.invocations.flatMap((invocation) => {
    const { action } = invocation;
    if (action?.type !== 'create' && action?.type !== 'update') return [];
    if (!app.isReachable(resource, action)) return [];
    const parents = app
      .managersOf(resource)
      .map(({ rule }) => rule)
      .filter(({ relationship: { source, name } }) => `${source.name}.${name}` === invocation.via);
    // A nested write that takes no input writes only what the manifest computes.
    if (invocation.via !== undefined && parents.every((rule) => managedInput(rule) === undefined))
      return [];
    const linked = parents.flatMap(({ relationship }) => linksSetBy(relationship, resource));
    const choice = chosenAttributes(action)
      .filter(({ attribute }) => granting.includes(attribute) && !linked.includes(attribute))
      .find((each) => isOpen(owner, resource, invocation, action, each, solver));
    return choice ? [describe(resource, action, choice)] : [];
  });
}

/** Says whether a caller needs nothing to make that choice, beyond the record being their own. */
function isOpen(
  owner: PolicyOwner,
  resource: Resource,
  invocation: Invocation,
  action: WriteAction,
  choice: ChosenAttribute,
  solver: Solver,
): boolean {
  const isCreate = action.type === 'create';
  if (!isCreate && isChangeGuarded(resource, invocation, choice)) return false;
  if (
    action.rules.some((rule) => rule.kind === 'validation' && rule.field === choice.attribute.name)
  )
    return false;
  const restricts = (atom: Expr) =>
    someNode(atom, (node) => node.kind === 'request' || testsChoice(node, choice)) ||
    attributesRead(resource, atom).some(
      ({ of, attribute }) => of !== 'self' || (isCreate && attribute === choice.attribute),
    );
  const checks = action.rules.flatMap((rule) =>
    rule.kind === 'check' && !rule.when ? [rule.condition] : [],
  );
  const passes = and([withoutBypass(owner, invocation), ...checks]);
  return holdsForSomeone(assumeAgainstCaller(passes, restricts), solver);
}

function describe(
  resource: Resource,
  action: WriteAction,
  { attribute, input }: ChosenAttribute,
): Diagnostic {
  return warning(
    action.position,
    action.type === 'create' ? 'unguarded_create' : 'unguarded_update',
    `${resource.name}.${action.name} lets the caller choose ${attribute.name}, which decides what rights a caller has: ` +
      requestFor(resource, action, input),
    `leave ${attribute.name} out of "accept", or say in a policy who may set it`,
  );
}
