import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import type { Model } from '../../model/model.js';
import type { Database } from '../database.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import { applySteps, type ProgressListener } from './apply.js';
import { checkRows } from './check-rows.js';
import { checkLimits, checkNames, checkRivals } from './check-tables.js';
import { compare, type Comparison } from './compare.js';
import { Survivors } from './constraints.js';
import { Draft, type Step } from './draft.js';
import { pendingIn, readEntries, storedTables, type Entries } from './meta.js';
import { readState, type State } from './state.js';
import { draftSteps } from './table-steps.js';
import { renameWarnings } from './warnings.js';

export interface MigrationOptions {
  /** Also drops what is retired. */
  readonly prune?: boolean;
  /** The plan that the user agreed to. The migration is refused if it would drop any more. */
  readonly agreed?: MigrationPlan;
  readonly onProgress?: ProgressListener;
}

export interface MigrationPlan {
  /** No migration had yet run to its end on this database. */
  readonly empty: boolean;
  /** There is something to do. True of an empty database too. */
  readonly behind: boolean;
  /** A process that still has the old manifests can go on working. */
  readonly additive: boolean;
  readonly steps: readonly Step[];
  readonly warnings: readonly string[];
  /** Why the plan cannot be carried out. */
  readonly refusals: readonly ErrorDetail[];
}

const UP_TO_DATE: MigrationPlan = {
  empty: false,
  behind: false,
  additive: true,
  steps: [],
  warnings: [],
  refusals: [],
};

/** Changes nothing. For a database that is up to date, it is one statement and takes no lock. */
export async function planMigration(
  database: Database,
  model: Model,
  options: MigrationOptions = {},
): Promise<MigrationPlan> {
  if (await isUpToDate(database, model, options)) return UP_TO_DATE;
  return database.withSchemaLock(async (session) => {
    const plan = await checkedPlan(session, await readState(session), model, options);
    if (!plan.behind) await session.dialect.schema.confirm?.(session);
    return plan;
  });
}

/** Gives the plan that it carried out: of several that start together, one finds work to do. */
export async function migrate(
  database: Database,
  model: Model,
  options: MigrationOptions = {},
): Promise<MigrationPlan> {
  if (await isUpToDate(database, model, options)) return UP_TO_DATE;
  return migrateUnderLock(database, model, options);
}

/** The same for a caller who has just found that the database is behind. */
export function migrateUnderLock(
  database: Database,
  model: Model,
  options: MigrationOptions = {},
): Promise<MigrationPlan> {
  return database.withSchemaLock(async (session) => {
    const state = await readState(session);
    const plan = await checkedPlan(session, state, model, options);
    if (plan.refusals.length > 0) throw new AshlarError(plan.refusals);
    if (plan.behind || wasInterrupted(state))
      await applySteps(session, state, plan.steps, options.onProgress);
    await session.dialect.schema.confirm?.(session);
    return plan;
  });
}

/** Takes no lock, and so waits for no transaction. */
export async function isUpToDate(
  database: Database,
  model: Model,
  options: MigrationOptions = {},
): Promise<boolean> {
  const entries = await readEntries(database);
  if (!entries.has('migrated_at') || pendingIn(entries) || entries.get('unfinished')) return false;
  return outline(database.dialect, entries, model, options).draft.steps.length === 0;
}

function wasInterrupted({ recovered, entries }: State): boolean {
  return recovered.size > 0 || Boolean(entries.get('unfinished'));
}

function outline(
  dialect: Dialect,
  entries: Entries,
  model: Model,
  { prune = false }: MigrationOptions,
): { comparison: Comparison; survivors: Survivors; draft: Draft } {
  const stored = storedTables(entries);
  const comparison = compare(stored, model, dialect.schema);
  const survivors = new Survivors(comparison, dialect.schema);
  const draft = new Draft(dialect, stored);
  draftSteps(draft, comparison, survivors, prune);
  return { comparison, survivors, draft };
}

async function checkedPlan(
  session: SchemaSession,
  { entries, taken }: State,
  model: Model,
  options: MigrationOptions,
): Promise<MigrationPlan> {
  const { comparison, survivors, draft } = outline(session.dialect, entries, model, options);
  const { steps } = draft;
  const empty = !entries.has('migrated_at');
  return {
    empty,
    behind: empty || steps.length > 0,
    additive: steps.every(({ impact }) => impact === 'additive' || impact === 'silent'),
    steps,
    warnings: renameWarnings(comparison),
    refusals: [
      ...checkLimits(draft),
      ...checkNames(comparison, storedTables(entries), taken),
      ...checkAgreement(steps, options.agreed),
      ...(await checkRivals(session, comparison)),
      ...(await checkRows(session, comparison, survivors)),
    ],
  };
}

function checkAgreement(steps: readonly Step[], agreed: MigrationPlan | undefined): ErrorDetail[] {
  if (agreed === undefined) return [];
  const listed = new Set(agreed.steps.map(({ description }) => description));
  return steps
    .filter(({ impact, description }) => impact === 'destructive' && !listed.has(description))
    .map(({ description }) => ({
      code: 'stale',
      message: `The database has changed since the plan was shown, and it would now also ${description}.`,
    }));
}
