import { labelOf } from '../../policy/hops.js';
import { holds } from '../../expression/evaluate.js';
import type { ManageChange, WriteAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import { accessByAction } from '../../policy/access-path.js';
import { nestedActionsOf } from '../../policy/nested-actions.js';
import { certainly } from '../../policy/reduce.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import { updateAcceptsLink } from '../manage/moves.js';
import { readsNewChildren } from '../manage/owner-policies.js';
import type { Scope } from '../scope.js';

/**
 * Says whether a `manage` of the action could run another action that is refused to this caller.
 */
export function nestedWriteMayBeRefused(
  scope: Scope,
  action: WriteAction,
  mayBeGiven: (input: string) => boolean,
  seen = new Set<ManageChange>(),
): boolean {
  return action.rules.some((rule) => {
    if (rule.kind !== 'manage' || seen.has(rule)) return false;
    if (rule.source.kind === 'input' && !mayBeGiven(rule.source.name)) return false;
    seen.add(rule);
    const { relationship, onLookup } = rule;
    const looksUp = onLookup === 'relate';
    if (looksUp && 'inverse' in relationship && !updateAcceptsLink(scope, relationship.inverse)) {
      return true;
    }
    return nestedActionsOf(rule).some(([resource, type]) => {
      const nested = resource.primary[type];
      if (nested === undefined) return false;
      // `accessing_from` does not hold for the update of a record that is looked up.
      const paths = [[labelOf(relationship)], ...(looksUp && type === 'update' ? [[]] : [])];
      const isCertain = (via: string[]) =>
        holds(
          certainly(accessRulesFor(accessByAction(resource, nested, via)).allowed),
          scope.bindings,
        );
      if (!paths.every(isCertain)) return true;
      return nestedWriteMayBeRefused(scope, nested, () => true, seen);
    });
  });
}

/**
 * Says whether the action's own policies could still refuse after its managed children are written.
 */
export function mayBeRefusedAfterChildren(
  scope: Scope,
  resource: Resource,
  action: WriteAction,
  mayBeGiven: (input: string) => boolean,
): boolean {
  const managed = action.rules
    .filter((rule) => rule.kind === 'manage')
    .filter(({ source }) => source.kind !== 'input' || mayBeGiven(source.name))
    .map(({ relationship }) => relationship);
  const { allowed } = accessRulesFor(accessByAction(resource, action));
  if (managed.length === 0 || holds(certainly(allowed), scope.bindings)) return false;
  return readsNewChildren(resource, action, managed, allowed);
}
