import type { Database } from '../data/sql/database.js';
import { describePlan, describeSteps, reportProgress } from '../data/sql/migrate/describe.js';
import {
  findEmptyPlan,
  migrateUnderLock,
  planMigration,
  type MigrationOptions,
  type MigrationPlan,
} from '../data/sql/migrate/migrate.js';
import type { MigrationStep } from '../data/sql/migrate/migration-builder.js';
import { isOwnTable } from '../data/sql/migrate/table-schema.js';
import { recordStoredIds } from '../data/stored-ids.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Logger } from '../model/code.js';
import type { Model } from '../model/model.js';
import type { RequestBarrier } from './request-barrier.js';

/**
 * How far a process may migrate. `forward` never removes what a newer release has added, and
 * `anywhere` does everything that `ashlar migrate` would.
 */
export type MigrationMode = 'none' | 'forward' | 'anywhere';

export interface DatabasePreparation {
  readonly db: Database;
  readonly model: Model;
  /** The source that the database is, if not `main`. Its caller then tells it which tables to serve. */
  readonly source?: string;
  readonly migrationMode: MigrationMode;
  readonly log: Logger;
  /**
   * This is given when the process is already serving. It holds requests back, and swaps the new
   * model in.
   */
  readonly reload?: { readonly gate: RequestBarrier; swap(): void };
}

/** Brings the database up to the model, or throws. Returns the plan that was applied. */
export async function prepareDatabase(preparation: DatabasePreparation): Promise<MigrationPlan> {
  const { db, model, source, migrationMode, log, reload } = preparation;
  const options: MigrationOptions = {
    source,
    starting:
      migrationMode === 'anywhere' ? undefined : { mayMigrate: migrationMode === 'forward' },
    onProgress: reportProgress((line) => log.info({}, line)),
  };
  let isAdopted = false;
  const adopt = <Plan extends Pick<MigrationPlan, 'tables'>>(plan: Plan): Plan => {
    if (source === undefined) db.setKnownTables(plan.tables);
    recordStoredIds(model, plan.tables);
    reload?.swap();
    isAdopted = true;
    return plan;
  };
  const migrate = (cutover?: MigrationOptions['cutover']): Promise<MigrationPlan> =>
    migrateUnderLock(db, model, { ...options, cutover });

  let plan = await findEmptyPlan(db, model, options);
  if (plan === undefined && migrationMode === 'none')
    plan = await planWithoutMigrating(db, model, options);
  if (plan || reload === undefined) {
    // The tables are unchanged, so requests in progress can finish on the old model and none has to
    // wait.
    plan = adopt(plan ?? (await migrate()));
  } else if (db.capacity === 1 || db.dialect.schema.commit === undefined) {
    // Requests are held back throughout, because the migration takes the only connection or keeps
    // all its locks until it ends.
    plan = await reload.gate.runExclusive(async () => adopt(await migrate()));
  } else {
    const { gate } = reload;
    const done = await migrate((run, tables) =>
      gate.runExclusive(async () => {
        await run();
        // Requests go on before the migration ends, and a prepared statement keeps its parameters' old types.
        db.retireConnections();
        adopt({ tables });
      }),
    );
    plan = isAdopted ? done : await gate.runExclusive(() => Promise.resolve(adopt(done)));
  }
  logOutcome(plan, log);
  return plan;
}

/**
 * Plans for a process that may not migrate. It returns undefined if the remaining steps are always
 * allowed, and throws if any is not.
 */
async function planWithoutMigrating(
  db: Database,
  model: Model,
  options: MigrationOptions,
): Promise<MigrationPlan | undefined> {
  const plan = await planMigration(db, model, options);
  if (!plan.behind) return plan;
  if (plan.empty || plan.steps.every(isAlwaysAllowed)) return undefined;
  throw new AshlarError({
    code: 'unavailable',
    message: `The database ${db.description} is behind the manifests:\n${describePlan(plan)}`,
    hint: 'run "ashlar migrate", or allow it with --migrate (in code, migrate: true)',
  });
}

/** A step that changes none of the user's tables needs no permission to migrate. */
function isAlwaysAllowed({ impact, after }: MigrationStep): boolean {
  return impact === 'silent' || (impact === 'additive' && after !== undefined && isOwnTable(after));
}

function logOutcome(plan: MigrationPlan, log: Logger): void {
  if (plan.leavesNewer)
    log.warn(
      'This release is behind the database, to which a newer one has added. It changes nothing.',
    );
  if (!plan.empty && plan.steps.some(({ impact }) => impact !== 'silent'))
    log.info({ steps: describeSteps(plan) }, 'Migrated.');
  for (const warning of plan.warnings) log.warn(warning);
}
