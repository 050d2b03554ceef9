import type { Database } from '../data/database.js';
import { describePlan, describeSteps } from '../data/migrate/describe.js';
import { planMigration, type MigrationPlan } from '../data/migrate/migrate.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Logger } from '../model/code.js';
import type { Model } from '../model/model.js';

/** The migration that must come before this model serves, if any. Throws if it is not allowed. */
export async function neededMigration(
  db: Database,
  model: Model,
  allowed: boolean,
): Promise<MigrationPlan | undefined> {
  const plan = await planMigration(db, model);
  if (!plan.behind) return undefined;
  if (plan.empty || allowed) {
    if (plan.refusals.length > 0) throw new AshlarError(plan.refusals);
    return plan;
  }
  throw new AshlarError({
    code: 'unavailable',
    message: `The database ${db.description} is behind the manifests.\n${describePlan(plan)}`,
    hint: 'run "ashlar migrate", or allow it with --migrate (in code, migrate: true)',
  });
}

export function logMigration(log: Logger, plan: MigrationPlan): void {
  if (plan.empty || !plan.behind) return;
  log.info({ steps: describeSteps(plan) }, 'Migrated.');
  for (const warning of plan.warnings) log.warn(warning);
}
