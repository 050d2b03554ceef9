import type { Diagnostic } from '../../errors/diagnostic.js';
import { print } from '../../expression/print.js';
import { readsRecord } from '../../expression/walk.js';
import { accessByAction } from '../access-path.js';
import { atomsOf } from '../reduce.js';
import { accessRulesFor } from '../access-rules.js';
import { warning, type PolicyOwner } from './policy-owner.js';

/** Finds the generic actions whose policies read a field, though they work on no record. */
export function genericFields({ resource }: PolicyOwner): Diagnostic[] {
  if (resource === undefined) return [];
  return [...resource.actions.values()].flatMap((action) => {
    if (action.type !== 'generic') return [];
    const atom = [...atomsOf(accessRulesFor(accessByAction(resource, action)).written)].find(
      readsRecord,
    );
    if (atom === undefined) return [];
    return warning(
      action.position,
      'generic_reads_field',
      `a policy of ${resource.name}.${action.name} reads "${print(atom)}", but a generic action has no record, so every request that depends on it is refused`,
      `keep that policy to the other actions with "when: not action('${action.name}')", and judge this one by the actor and its arguments; or make it an update`,
    );
  });
}
