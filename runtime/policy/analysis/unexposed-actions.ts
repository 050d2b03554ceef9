import type { Diagnostic } from '../../errors/diagnostic.js';
import type { Action } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import { nestedActionsOf } from '../nested-actions.js';
import type { Solver } from '../solver.js';
import { warning, type PolicyOwner } from './policy-owner.js';

/**
 * Maps each action that the network reaches without its own route to the first way that it does.
 */
export function indirectRoutesIn(resources: readonly Resource[]): Map<Action, string> {
  const routes = new Map<Action, string>();
  const note = (action: Action | undefined, route: string) => {
    if (action && !routes.has(action)) routes.set(action, route);
  };
  for (const resource of resources) {
    const exposed = [...resource.actions.values()].filter(({ expose }) => expose);
    if (exposed.some(({ type }) => type !== 'generic')) {
      for (const { name, target } of resource.relationships.filter((each) => !each.private)) {
        note(target.primary.read, `an include of ${resource.name}.${name}`);
      }
    }
    for (const action of exposed) {
      if (!('managedInputs' in action)) continue;
      const name = `${resource.name}.${action.name}`;
      if (action.type === 'create' && action.upsert) {
        const onMatch = action.upsert.fields?.length === 0 ? 'read' : 'update';
        note(resource.primary[onMatch], `the upsert ${name}`);
      }
      for (const [input, rule] of action.managedInputs) {
        for (const [target, type] of rule.relationship.private ? [] : nestedActionsOf(rule)) {
          note(target.primary[type], `the input "${input}" of ${name}`);
        }
      }
    }
  }
  return routes;
}

/**
 * Finds the actions with `expose: false` that the network still reaches. One that only
 * `accessing_from` opens is meant to be reached so, as are those of a resource that is not exposed.
 */
export function reachedUnexposed(
  { name, resource, invocations }: PolicyOwner,
  routes: ReadonlyMap<Action, string>,
  solver: Solver,
): Diagnostic[] {
  if (!resource?.expose) return [];
  return invocations.flatMap(({ action, via, allowed }) => {
    const route = action && routes.get(action);
    if (route === undefined || action?.expose !== false || via !== undefined) return [];
    if (solver.canHold(allowed) !== true) return [];
    return warning(
      action.position,
      'unexposed_action_reached',
      `${name}.${action.name} has "expose: false", which removes only its own route: ${route} still runs it`,
      `close it with a policy, or open it only with accessing_from() if it is for that use alone`,
    );
  });
}
