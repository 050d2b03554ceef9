import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import type { AppRuntime } from '../app/app-runtime.js';
import type { ReloadOutcome } from '../app/reload/reloader.js';
import { formatDiagnostic } from '../errors/diagnostic.js';
import { keepGeneratedFilesCurrent } from '../generate/keep-current.js';
import type { Model } from '../model/model.js';
import { describeFailure } from './failure.js';
import { printNotice } from './output.js';
import { withServeOptions, type ServeFlags } from './serve-flags.js';
import { withApp } from './with-app.js';

// The policy analysis is delayed, so that it does not slow the first request after a save.
const POLICY_WARNINGS_DELAY_MS = 500;
let policyWarningsTimer: NodeJS.Timeout | undefined;

export const devCommand = withServeOptions(new Command('dev'))
  .description('serve while you edit: reloads on each save, and migrates by itself')
  .action(async (given: ServeFlags) => {
    const { serveUntilStopped } = await import('./serving.js');
    const flags = {
      ...given,
      watch: true,
      migrationMode: 'anywhere' as const,
      console: true,
      dev: true,
    };
    await withApp(flags, async (runtime) => {
      afterLoad(runtime.model);
      runtime.reloader.afterEach(afterReload);
      keepGeneratedFilesCurrent(runtime);
      if (runtime.isNew) await importData(runtime, join(flags.app, 'data'));
      await serveUntilStopped(runtime, flags);
    });
  });

function afterLoad(model: Model): void {
  for (const warning of model.warnings) printNotice(formatDiagnostic(warning));
  clearTimeout(policyWarningsTimer);
  policyWarningsTimer = setTimeout(
    () => void printPolicyWarnings(model),
    POLICY_WARNINGS_DELAY_MS,
  ).unref();
}

async function printPolicyWarnings(model: Model): Promise<void> {
  const { policyWarningsFor } = await import('../app/policy-warnings.js');
  for (const warning of policyWarningsFor(model)) printNotice(formatDiagnostic(warning));
}

/**
 * Prints the outcome for a person. The log has the same text as one line of JSON, in which source
 * excerpts are unreadable.
 */
function afterReload(outcome: ReloadOutcome): void {
  if (outcome.kind === 'reloaded') afterLoad(outcome.model);
  else printNotice(describeFailure(outcome.error));
}

/**
 * Imports the app's sample data. A bad row leaves the database empty, and the server starts anyway.
 */
async function importData(runtime: AppRuntime, folder: string): Promise<void> {
  if (!existsSync(folder)) return;
  const { importFolder } = await import('../transfer/import.js');
  try {
    const imported = await runtime.withScope({ actor: null, system: true }, (scope) =>
      importFolder(scope, folder),
    );
    const rows = imported.reduce((sum, { count }) => sum + count, 0);
    runtime.host.log.info({ rows, files: imported.length }, `Imported ${folder}.`);
  } catch (error) {
    printNotice(describeFailure(error));
    printNotice(`Nothing was imported. Once that is mended, run: ashlar import ${folder}`);
  }
}
