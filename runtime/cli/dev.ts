import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import type { AppRuntime } from '../app/app-runtime.js';
import { ensureDevSecret } from '../app/dev-secret.js';
import type { ReloadOutcome } from '../app/reload/reloader.js';
import { formatDiagnostic } from '../errors/diagnostic.js';
import { keepGeneratedFilesCurrent } from '../generate/keep-current.js';
import type { Model } from '../model/model.js';
import { describeFailure } from './failure.js';
import { tell } from './output.js';
import { withServeOptions, type ServeFlags } from './serve-flags.js';
import { withApp } from './with-app.js';

// The policy analysis is delayed, so that it does not slow the first request after a save.
const DOUBTS_DELAY_MS = 500;
let pendingDoubts: NodeJS.Timeout | undefined;

export const devCommand = withServeOptions(new Command('dev'))
  .description('serve while you edit: reloads on each save, and migrates by itself')
  .action(async (given: ServeFlags) => {
    const { serveUntilStopped } = await import('./serving.js');
    const flags = { ...given, watch: true, leave: 'anywhere' as const, console: true };
    await withApp(flags, async (runtime) => {
      const secret = process.env.ASHLAR_JWT_SECRET || ensureDevSecret(runtime.model.directory);
      afterLoad(runtime.model);
      runtime.reloader.afterEach(afterReload);
      keepGeneratedFilesCurrent(runtime);
      if (runtime.isNew) await importData(runtime, join(flags.app, 'data'));
      await serveUntilStopped(runtime, flags, { secret, dev: true });
    });
  });

function afterLoad(model: Model): void {
  for (const warning of model.warnings) tell(formatDiagnostic(warning));
  clearTimeout(pendingDoubts);
  pendingDoubts = setTimeout(() => void tellDoubts(model), DOUBTS_DELAY_MS).unref();
}

async function tellDoubts(model: Model): Promise<void> {
  const { doubtsAbout } = await import('../app/governed.js');
  for (const warning of doubtsAbout(model)) tell(formatDiagnostic(warning));
}

/**
 * Prints the outcome for a person. The log has the same text as one line of JSON, in which source
 * excerpts are unreadable.
 */
function afterReload(outcome: ReloadOutcome): void {
  if (outcome.kind === 'reloaded') afterLoad(outcome.model);
  else tell(describeFailure(outcome.error));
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
    tell(describeFailure(error));
    tell(`Nothing was imported. Once that is mended, run: ashlar import ${folder}`);
  }
}
