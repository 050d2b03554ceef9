import type { Database } from '../data/database.js';
import { describePlan, describeSteps, reportProgress } from '../data/migrate/describe.js';
import {
  findIdlePlan,
  migrateUnderLock,
  planMigration,
  type MigrationPlan,
} from '../data/migrate/migrate.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Logger } from '../model/code.js';
import type { Model } from '../model/model.js';

/** Throws the plan if it is not allowed. What changes no table of the user's needs no leave. */
export async function mustMigrate(db: Database, model: Model, allowed: boolean): Promise<boolean> {
  if (await findIdlePlan(db, model)) return false;
  if (allowed) return true;
  const plan = await planMigration(db, model);
  if (plan.empty || plan.steps.every(({ impact }) => impact === 'silent')) return plan.behind;
  throw new AshlarError({
    code: 'unavailable',
    message: `The database ${db.description} is behind the manifests:\n${describePlan(plan)}`,
    hint: 'run "ashlar migrate", or allow it with --migrate (in code, migrate: true)',
  });
}

export async function migrateAndLog(
  db: Database,
  model: Model,
  log: Logger,
): Promise<MigrationPlan> {
  const plan = await migrateUnderLock(db, model, {
    onProgress: reportProgress((line) => log.info({}, line)),
  });
  if (plan.behind && !plan.empty) log.info({ steps: describeSteps(plan) }, 'Migrated.');
  for (const warning of plan.warnings) log.warn(warning);
  return plan;
}
