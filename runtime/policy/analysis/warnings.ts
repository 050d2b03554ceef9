import { formatPosition, type Diagnostic } from '../../errors/diagnostic.js';
import type { Model } from '../../model/model.js';
import { isIgnored } from '../../model/warnings.js';
import type { Solver } from '../solver.js';
import { AppAnalysis } from './app-analysis.js';
import { borrowedAccess } from './borrowed-access.js';
import { genericFields } from './generic-fields.js';
import { unguardedGrants } from './granting-attributes.js';
import { hiddenLinks } from './hidden-links.js';
import { impossibleActions, requiredLinkCycles } from './impossible-actions.js';
import { lateForbids } from './late-forbids.js';
import { solverFor, warning, withoutIgnoredActions, type PolicyOwner } from './policy-owner.js';
import { publicWrites } from './public-writes.js';
import { repeatedSteps } from './repeated-steps.js';
import { systemStepsOnInput } from './system-steps.js';
import { uncoveredActions } from './uncovered-actions.js';
import { indirectRoutesIn, reachedUnexposed } from './unexposed-actions.js';
import { unguardedCreates } from './unguarded-creates.js';
import { unguardedUpdates } from './unguarded-updates.js';
import { UnreachedChecks } from './unreached-checks.js';
import { deletionsIn, unsafeCascades, untenantedChildren } from './untenanted-children.js';
import { untestedNulls } from './untested-nulls.js';

/**
 * Returns the warnings about policies that are legal but probably unintended. Where the solver runs
 * out of steps, there is no warning.
 */
export function policyWarnings(owners: readonly PolicyOwner[], model: Model): Diagnostic[] {
  const resources = [...model.resources.values()];
  const app = new AppAnalysis(resources);
  const cycles = requiredLinkCycles(resources);
  const deletions = deletionsIn(resources);
  const routes = indirectRoutesIn(resources);
  const unreached = new UnreachedChecks();

  const ofPolicies = (owner: PolicyOwner): Diagnostic[] => {
    const solver = () => solverFor(owner.policies);
    unreached.examine(owner, solver());
    return [
      ...closedActions(owner, solver()),
      ...untestedNulls(withoutIgnoredActions(owner, 'untested_null'), model.app, solver()),
      ...unguardedCreates(owner, app, solver()),
      ...unguardedUpdates(owner, app, solver()),
      ...unguardedGrants(owner, model, app, solver()),
      ...publicWrites(owner, solver()),
      ...uncoveredActions(owner, solver()),
      ...lateForbids(withoutIgnoredActions(owner, 'late_forbid'), solver()),
      ...untenantedChildren(withoutIgnoredActions(owner, 'untenanted_child'), solver()),
      ...borrowedAccess(owner, solver()),
      ...genericFields(owner),
      ...hiddenLinks(owner, model, solver()),
      ...reachedUnexposed(owner, routes, solver()),
    ];
  };
  const found = owners.flatMap((owner) =>
    withoutIgnored(owner, [
      ...(owner.policies.length === 0 ? [] : ofPolicies(owner)),
      ...unsafeCascades(owner, deletions),
      ...systemStepsOnInput(owner, model, app),
      ...repeatedSteps(owner, model),
      ...impossibleActions(owner, app, cycles),
    ]),
  );
  const all = [...found, ...unreached.warnings()];
  const distinct = new Map(all.map((each) => [formatPosition(each) + each.message, each]));
  return [...distinct.values()].sort(
    (a, b) => a.file.localeCompare(b.file, 'en') || a.line - b.line || a.column - b.column,
  );
}

/**
 * Leaves out the warnings that the owner ignores, and those that an action ignores at its own
 * position.
 */
function withoutIgnored(owner: PolicyOwner, warnings: readonly Diagnostic[]): Diagnostic[] {
  const actions = [...(owner.resource?.actions.values() ?? [])];
  const byPlace = new Map(actions.map((action) => [formatPosition(action.position), action]));
  return warnings.filter((each) => !isIgnored(each.code, owner, byPlace.get(formatPosition(each))));
}

/**
 * Warns of exposed actions that nobody can run. One that is not exposed may be meant for the system
 * alone.
 */
function closedActions({ resource, invocations }: PolicyOwner, solver: Solver): Diagnostic[] {
  const open = new Set(
    invocations
      .filter(({ allowed }) => solver.canHold(allowed) !== false)
      .map(({ action }) => action),
  );
  return [...(resource?.actions.values() ?? [])]
    .filter((action) => action.expose && !open.has(action))
    .map((action) => {
      const finding = 'read' in action ? ` and lets ${action.read.name} find the record` : '';
      return warning(
        action.position,
        'closed_action',
        `nobody can run ${resource?.name}.${action.name}: the policies refuse every request`,
        `add a policy that authorizes it${finding}, or say "expose: false" if it is for the system alone`,
      );
    });
}
