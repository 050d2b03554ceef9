import { createInterface } from 'node:readline/promises';
import { Command } from 'commander';
import type { Database } from '../data/sql/database.js';
import { describeSteps, reportProgress } from '../data/sql/migrate/describe.js';
import type { MigrationPlan } from '../data/sql/migrate/migrate.js';
import { AshlarError, type ErrorDetail } from '../errors/ashlar-error.js';
import type { Model } from '../model/model.js';
import { appOption, databaseOption, type AppFlags } from './options.js';
import { print, printNotice } from './output.js';

interface MigrateFlags extends AppFlags {
  readonly plan?: boolean;
  readonly prune?: boolean;
  readonly yes?: boolean;
}

export const migrateCommand = new Command('migrate')
  .description('bring the database up to the manifests')
  .addOption(appOption())
  .addOption(databaseOption())
  .option('--plan', 'print the steps with their SQL, and change nothing')
  .option('--prune', 'also drop what is retired, with its data')
  .option('--yes', 'prune without asking')
  .action(async (flags: MigrateFlags) => {
    const { loadModel } = await import('../app/load-model.js');
    const { openDatabase } = await import('../data/sql/database.js');
    const model = await loadModel(flags.app);
    const database = await openDatabase({ url: flags.database, directory: model.directory });
    try {
      printNotice(`Database: ${database.description}`);
      await (flags.plan ? showPlan : applyMigration)(database, model, flags);
      await migrateOtherSources(model, flags);
      if (flags.plan) return;
      if ([...model.reactors.values()].some(({ once }) => once)) await runOnceReactors(flags);
    } finally {
      await database.close();
    }
  });

/** Plans or migrates each database but `main`. One that fails does not keep the others from their turn. */
async function migrateOtherSources(model: Model, flags: MigrateFlags): Promise<void> {
  const { openSourceDatabase, otherSourcesOf } = await import('../app/open-sources.js');
  const errors: ErrorDetail[] = [];
  for (const source of otherSourcesOf(model)) {
    if (source.kind !== 'database' || source.url === 'memory') continue;
    let database: Database | undefined;
    try {
      database = await openSourceDatabase(model, source);
      print(`-- source ${source.name}`);
      printNotice(`Database: ${database.description}`);
      await (flags.plan ? showPlan : applyMigration)(database, model, flags, source.name);
    } catch (error) {
      if (!(error instanceof AshlarError)) throw error;
      errors.push(...error.errors);
    } finally {
      await database?.close();
    }
  }
  if (errors.length > 0) throw new AshlarError(errors);
}

async function showPlan(
  database: Database,
  model: Model,
  { prune }: MigrateFlags,
  source?: string,
): Promise<void> {
  const { planMigration } = await import('../data/sql/migrate/migrate.js');
  const plan = await planMigration(database, model, { prune, source });
  print(describeSteps(plan, { sql: true }));
  const { pendingOnce } = await import('../app/once.js');
  for (const reactor of source ? [] : await pendingOnce(database, model))
    print(`-- run ${reactor} once`);
  warn(plan);
  if (source === undefined) await warnOfBrokenRuns(database, model, plan);
  assertPossible(plan);
}

async function applyMigration(
  database: Database,
  model: Model,
  flags: MigrateFlags,
  source?: string,
): Promise<void> {
  const { prune, yes } = flags;
  const { migrate, planMigration } = await import('../data/sql/migrate/migrate.js');
  const agreed = prune ? await planMigration(database, model, { prune, source }) : undefined;
  if (agreed) await confirmPruning(agreed, yes === true);
  const plan = await migrate(database, model, {
    prune,
    source,
    agreed,
    onProgress: reportProgress(printNotice),
  });
  print(describeSteps(plan));
  warn(plan);
  if (plan.behind && source === undefined) await warnOfBrokenRuns(database, model, plan);
}

/** Opens the whole app, which runs the `once` reactors as it starts. */
async function runOnceReactors({ app, database }: MigrateFlags): Promise<void> {
  const { openApp } = await import('../open-app.js');
  const onRanOnce = (reactor: string): void => print(`- run ${reactor} once`);
  const runtime = await openApp(app, {
    database,
    migrationMode: 'forward',
    logLevel: 'warn',
    onRanOnce,
  });
  await runtime.close();
}

async function warnOfBrokenRuns(
  database: Database,
  model: Model,
  plan: MigrationPlan,
): Promise<void> {
  if (plan.empty) return;
  const { recordStoredIds } = await import('../data/stored-ids.js');
  const { describeBrokenRuns } = await import('../reactor/broken-runs.js');
  recordStoredIds(model, plan.tables);
  for (const line of await describeBrokenRuns(database, model)) printNotice(`warning: ${line}`);
}

async function confirmPruning(plan: MigrationPlan, yes: boolean): Promise<void> {
  assertPossible(plan);
  const drops = plan.steps.filter(({ impact }) => impact === 'destructive');
  if (drops.length === 0) return;
  printNotice(`This cannot be undone:\n${describeSteps({ ...plan, steps: drops })}`);
  if (yes) return;
  warn(plan);
  if (process.stdin.isTTY && (await userAgrees('Drop them? [y/N] '))) return;
  throw new AshlarError({
    code: 'bad_request',
    message: 'Nothing was changed.',
    hint: 'to prune without being asked, add --yes',
  });
}

async function userAgrees(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  // Ctrl-D closes the terminal without an answer.
  const ended = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question(question).catch(() => ''), ended]);
  terminal.close();
  return /^y(es)?$/i.test(answer.trim());
}

function warn({ warnings, additive }: MigrationPlan): void {
  if (!additive)
    printNotice('note: after these steps, processes that run the old manifests have to reload.');
  for (const warning of warnings) printNotice(`warning: ${warning}`);
}

function assertPossible({ refusals }: MigrationPlan): void {
  if (refusals.length > 0) throw new AshlarError(refusals);
}
