import { AshlarError, type ErrorDetail } from '../../../errors/ashlar-error.js';
import type { Model } from '../../../model/model.js';
import { MAIN_SOURCE } from '../../../model/source.js';
import type { Database } from '../database.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import { bindExistingTables } from '../existing/existing-tables.js';
import { applySteps, isAdditive, type ApplyOptions } from './apply.js';
import { checkRows } from './check-rows.js';
import { checkLimits, checkNameClashes, checkNames } from './check-tables.js';
import { compareSchemas, type SchemaComparison } from './compare.js';
import { declaredTables, resourcesIn } from './declared-tables.js';
import { KeptConstraints } from './kept-constraints.js';
import {
  pendingIn,
  readEntries,
  readMigrationState,
  storedTables,
  type MetaEntries,
  type MigrationState,
} from './meta.js';
import { MigrationBuilder, type MigrationStep } from './migration-builder.js';
import { noticeIn, postNotice, waitUntilNoticed, withdrawNotice } from './notice.js';
import { checkRollback, findOldRelease, incompatibilitiesOf, type OldRelease } from './releases.js';
import { restrictionsOn, withStoredIds } from './restrictions.js';
import { withIds, type TableSchema } from './table-schema.js';
import { addMigrationSteps } from './table-steps.js';
import { planWarnings } from './warnings.js';

export interface MigrationOptions {
  /** The source that the database is. The default is `main`. */
  readonly source?: string;
  /** Also drops what is retired. */
  readonly prune?: boolean;
  /** The plan that the user agreed to. The migration is refused if it would drop any more. */
  readonly agreed?: MigrationPlan;
  /**
   * This is set for a process that is starting, which never takes away what a newer release has
   * made. It says whether that process may migrate.
   */
  readonly starting?: { readonly mayMigrate: boolean };
  readonly onProgress?: ApplyOptions['onProgress'];
  /** Wraps the steps during which no manifests can be served, and gets the plan's `tables`. */
  readonly cutover?: (run: () => Promise<void>, tables: readonly TableSchema[]) => Promise<void>;
}

export interface MigrationPlan {
  /** Whether no migration has yet run to its end on this database. */
  readonly empty: boolean;
  /** Whether there is something to do. That is true of an empty database too. */
  readonly behind: boolean;
  /** Whether a process that still has the old manifests can go on working. */
  readonly additive: boolean;
  readonly steps: readonly MigrationStep[];
  readonly warnings: readonly string[];
  /** Why the plan cannot be carried out. */
  readonly refusals: readonly ErrorDetail[];
  /** The declared tables, with the ids and conversions that they have once the plan is done. */
  readonly tables: readonly TableSchema[];
  /** Whether the manifests are an old release, which is to serve the database as it is. */
  readonly leavesNewer?: boolean;
}

/** A plan that has not been checked against the rows. */
interface UncheckedPlan {
  readonly stored: readonly TableSchema[];
  readonly release: OldRelease | undefined;
  readonly comparison: SchemaComparison;
  readonly keptConstraints: KeptConstraints;
  readonly builder: MigrationBuilder;
  readonly steps: readonly MigrationStep[];
}

/**
 * Plans a migration, and changes nothing. For a database that is up to date, it is one statement
 * and takes no lock.
 */
export async function planMigration(
  database: Database,
  model: Model,
  options: MigrationOptions = {},
): Promise<MigrationPlan> {
  const idle = await findEmptyPlan(database, model, options);
  if (idle) return idle;
  return database.withSchemaLock(async (session) => {
    const state = await readMigrationState(session);
    const unchecked = planWithoutChecks(session.dialect, state.entries, model, options);
    return (
      planForOldRelease(unchecked, state.entries, options) ??
      checkedPlan(session, state, unchecked, model, options)
    );
  });
}

/**
 * Migrates, and gives the plan that it carried out. Of several processes that start together, only
 * one finds work to do.
 */
export async function migrate(
  database: Database,
  model: Model,
  options: MigrationOptions = {},
): Promise<MigrationPlan> {
  return (
    (await findEmptyPlan(database, model, options)) ?? migrateUnderLock(database, model, options)
  );
}

/** Migrates, for a caller who has just found that the database is behind. */
export async function migrateUnderLock(
  database: Database,
  model: Model,
  options: MigrationOptions = {},
): Promise<MigrationPlan> {
  let hasPosted = false;
  try {
    for (;;) {
      const plan = await database.withSchemaLock((session) =>
        tryMigration(session, model, options),
      );
      if (plan) return plan;
      hasPosted = true;
    }
  } catch (error) {
    // A notice that stays only slows requests, and the next migration withdraws it.
    if (hasPosted) await database.withSchemaLock(withdrawNotice).catch(() => undefined);
    throw error;
  }
}

/**
 * Makes one attempt to migrate. It gives no plan if it had to post a notice first, which others see
 * only once the lock is released.
 */
async function tryMigration(
  session: SchemaSession,
  model: Model,
  options: MigrationOptions,
): Promise<MigrationPlan | undefined> {
  const { schema } = session.dialect;
  const state = await readMigrationState(session);
  const unchecked = planWithoutChecks(session.dialect, state.entries, model, options);
  const idle = planForOldRelease(unchecked, state.entries, options);
  if (idle) return idle;

  const restricted = restrictedBy(unchecked);
  const needsNotice = restricted.length > 0 && schema.bumpSchemaVersion === undefined;
  const noticed = noticeIn(state.entries)?.tables ?? [];
  if (needsNotice && !restricted.every((table) => noticed.includes(table))) {
    await postNotice(session, [...new Set([...noticed, ...restricted])]);
    return undefined;
  }

  const plan = await checkedPlan(session, state, unchecked, model, options);
  if (plan.refusals.length > 0) throw new AshlarError(plan.refusals);
  if (!plan.behind && state.recovered.size === 0 && !wasInterrupted(state.entries)) return plan;
  if (needsNotice) await waitUntilNoticed(session);
  const { onProgress, cutover } = options;
  await applySteps(session, state, plan.steps, {
    onProgress,
    cutover: cutover && ((run) => cutover(run, plan.tables)),
  });
  if (restricted.length > 0) await schema.bumpSchemaVersion?.(session);
  return plan;
}

/** Gives a plan only if there is nothing to do. It takes no lock, and so waits for no transaction. */
export async function findEmptyPlan(
  database: Database,
  model: Model,
  options: MigrationOptions = {},
): Promise<MigrationPlan | undefined> {
  // Every start, reload and migration begins here.
  const { source: name = MAIN_SOURCE } = options;
  const source = model.sources.get(name);
  await bindExistingTables(
    database,
    resourcesIn(model, name),
    source?.kind === 'database' ? source.timezone : undefined,
  );
  // A source whose tables all exist gets no table of Ashlar's, not even the record of migrations.
  if (declaredTables(model, name).length === 0) return emptyPlan([]);
  const entries = await readEntries(database);
  if (!entries.has('migrated_at')) return undefined;
  const unchecked = planWithoutChecks(database.dialect, entries, model, options);
  // A process that starts must not wait for a migration that is under way, if it can help it.
  const isSettled = options.starting ? !pendingIn(entries) : !wasInterrupted(entries);
  if (isSettled && unchecked.steps.length === 0)
    return emptyPlan(withStoredIds(declaredTables(model, name), unchecked.stored));
  return planForOldRelease(unchecked, entries, options);
}

function emptyPlan(tables: readonly TableSchema[]): MigrationPlan {
  return {
    empty: false,
    behind: false,
    additive: true,
    steps: [],
    warnings: [],
    refusals: [],
    tables,
  };
}

function wasInterrupted(entries: MetaEntries): boolean {
  return ['pending', 'unfinished', 'notice'].some((name) => entries.get(name));
}

/**
 * Decides for an old release that is starting. It gives an empty plan if that release can serve the
 * database as it is, and none if it may migrate like any other. Otherwise it throws.
 */
function planForOldRelease(
  { release, stored, builder: draft, steps, comparison }: UncheckedPlan,
  entries: MetaEntries,
  { starting }: MigrationOptions,
): MigrationPlan | undefined {
  if (release === undefined || starting === undefined) return undefined;
  const hasSpares = stored.some(({ columns }) => columns.some(({ spare }) => spare));
  const isMigrating = hasSpares || wasInterrupted(entries);
  if (release.isPresent && !isMigrating) return undefined;
  const onlyAdds = !hasSpares && !removesAnything(comparison) && steps.every(isAdditive);
  if (starting.mayMigrate && !release.isPresent && onlyAdds) return undefined;
  const obstacles = incompatibilitiesOf(release, stored, draft.dialect.schema);
  if (obstacles.length === 0) return { ...emptyPlan(release.tables), leavesNewer: true };
  if (release.isPresent || release.wasRolledBack) return undefined;
  throw new AshlarError({
    code: 'unavailable',
    message: `This release is behind the database, which a newer one has changed:\n${obstacles.map((text) => `- ${text}`).join('\n')}`,
    hint: 'start the newer release; or, to take the database back, run "ashlar migrate" with this one',
  });
}

/** Whether the manifests lack, or have in a narrower form, anything that the database has in use. */
function removesAnything({ kept, removed }: SchemaComparison): boolean {
  const gone = [...removed, ...kept.flatMap((table) => table.removed)];
  return (
    gone.some(({ retired }) => !retired) ||
    kept.some(({ stored, wanted }) => {
      const names = new Set([...wanted.indexes, ...wanted.foreignKeys].map(({ name }) => name));
      return [...stored.indexes, ...stored.foreignKeys].some(({ name }) => !names.has(name));
    })
  );
}

function planWithoutChecks(
  dialect: Dialect,
  entries: MetaEntries,
  model: Model,
  { prune = false, source }: MigrationOptions,
): UncheckedPlan {
  const stored = storedTables(entries);
  const release = findOldRelease(entries, declaredTables(model, source));
  const wanted = release?.isPresent === false ? release.tables : undefined;
  const comparison = compareSchemas(
    stored,
    model,
    dialect.schema,
    wanted ?? declaredTables(model, source),
  );
  const keptConstraints = new KeptConstraints(comparison, dialect.schema);
  const draft = new MigrationBuilder(dialect, stored);
  addMigrationSteps(draft, comparison, keptConstraints, prune);
  const steps = draft.steps.map((step): MigrationStep => {
    const { before, after } = step;
    const restricts =
      before && after && restrictionsOn([before], [after], dialect.schema).length > 0;
    return restricts && isAdditive(step) ? { ...step, impact: 'breaking' } : step;
  });
  return { stored, release, comparison, keptConstraints, builder: draft, steps };
}

/** Names the tables on which the plan would restrict a process that knows them as they are now. */
function restrictedBy({ stored, builder: draft }: UncheckedPlan): string[] {
  const restrictions = restrictionsOn(stored, withIds(draft.tables), draft.dialect.schema);
  return [...new Set(restrictions.map(({ table }) => table))];
}

async function checkedPlan(
  session: SchemaSession,
  { entries, takenNames: taken }: MigrationState,
  { stored, release, comparison, keptConstraints, builder: draft, steps }: UncheckedPlan,
  model: Model,
  options: MigrationOptions,
): Promise<MigrationPlan> {
  const empty = !entries.has('migrated_at');
  const noWayBack = release?.isPresent === false ? checkRollback(release, stored) : [];
  return {
    empty,
    behind: empty || steps.length > 0,
    additive: steps.every(isAdditive),
    steps,
    warnings: planWarnings(comparison),
    refusals:
      noWayBack.length > 0
        ? noWayBack
        : [
            ...checkLimits(draft),
            ...checkNames(comparison, stored, taken),
            ...checkAgreement(steps, options.agreed),
            ...(await checkNameClashes(session, comparison)),
            ...(await checkRows(session, comparison, keptConstraints)),
          ],
    tables: withStoredIds(declaredTables(model, options.source), withIds(draft.tables)),
  };
}

function checkAgreement(
  steps: readonly MigrationStep[],
  agreed: MigrationPlan | undefined,
): ErrorDetail[] {
  if (agreed === undefined) return [];
  const listed = new Set(agreed.steps.map(({ description }) => description));
  return steps
    .filter(({ impact, description }) => impact === 'destructive' && !listed.has(description))
    .map(({ description }) => ({
      code: 'stale',
      message: `The database has changed since the plan was shown, and it would now also ${description}.`,
    }));
}
