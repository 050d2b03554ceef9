import { formatPosition, type Diagnostic } from '../../errors/diagnostic.js';
import type { AppSettings } from '../../model/model.js';
import { isIgnored } from '../../model/warnings.js';
import { Solver } from '../solver.js';
import { heeding, nodesOf, warning, type Governed } from './governed.js';
import { unguardedUpdates } from './unguarded-updates.js';
import { UnreachedChecks } from './unreached-checks.js';
import { untestedNulls } from './untested-nulls.js';

const LEAST_STEPS = 20_000;
const STEPS_FOR_EACH_NODE = 100;

/** What is legal, and hardly meant. Where the reasoning runs out of steps, it says nothing. */
export function policyWarnings(owners: readonly Governed[], app: AppSettings): Diagnostic[] {
  const unreached = new UnreachedChecks();
  const found = owners.flatMap((owner) => {
    if (owner.policies.length === 0) return [];
    const steps = LEAST_STEPS + STEPS_FOR_EACH_NODE * nodesOf(owner.policies).length;
    unreached.examine(owner, new Solver(steps));
    return withoutIgnored(owner, [
      ...closedActions(owner, new Solver(steps)),
      ...untestedNulls(heeding(owner, 'untested_null'), app, new Solver(steps)),
      ...unguardedUpdates(owner, new Solver(steps)),
    ]);
  });
  const all = [...found, ...unreached.warnings()];
  const distinct = new Map(all.map((each) => [formatPosition(each) + each.message, each]));
  return [...distinct.values()].sort(
    (a, b) => a.file.localeCompare(b.file, 'en') || a.line - b.line || a.column - b.column,
  );
}

/** Leaves out what the owner ignores, and what an action ignores of the warnings that stand at it. */
function withoutIgnored(owner: Governed, warnings: readonly Diagnostic[]): Diagnostic[] {
  const actions = [...(owner.resource?.actions.values() ?? [])];
  const byPlace = new Map(actions.map((action) => [formatPosition(action.position), action]));
  return warnings.filter((each) => !isIgnored(each.code, owner, byPlace.get(formatPosition(each))));
}

/** An action that is not exposed may well be meant for the system alone. */
function closedActions({ resource, ways }: Governed, solver: Solver): Diagnostic[] {
  const open = new Set(
    ways.filter(({ allowed }) => solver.canHold(allowed) !== false).map(({ action }) => action),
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
