import { Command } from 'commander';
import type { ExportOptions } from '../transfer/export.js';
import { keepMemoryFlat } from './flat-memory.js';
import {
  actorOption,
  type AppFlags,
  appOption,
  type CallerFlags,
  databaseOption,
  formatOption,
  migrateOption,
  tenantOption,
} from './options.js';

export const exportCommand = new Command('export')
  .description("print a resource's records, in a form that import reads back")
  .argument('<resource>')
  .addOption(appOption())
  .addOption(databaseOption())
  .addOption(migrateOption())
  .addOption(actorOption())
  .addOption(tenantOption())
  .addOption(formatOption('csv', 'tsv', 'json', 'jsonl'))
  .option('--filter <expression>', 'only the records for which this holds')
  .option('--action <name>', 'only the records that this read action gives')
  .action(runExport);

async function runExport(
  name: string,
  flags: AppFlags & CallerFlags & ExportOptions,
): Promise<void> {
  keepMemoryFlat();
  const { callerOf, withApp } = await import('./with-app.js');
  const { findResource } = await import('../actions/find.js');
  const { exportRecords } = await import('../transfer/export.js');
  await withApp(flags, (runtime) =>
    runtime.withScope(callerOf(runtime.model, flags), async (scope) => {
      for await (const text of exportRecords(scope, findResource(scope, name), flags)) {
        if (!(await writeToStdout(text))) break;
      }
    }),
  );
}

/**
 * Writes text and waits until it is taken, so that a slow reader does not fill memory. Returns
 * false once the reader has gone.
 */
function writeToStdout(text: string): Promise<boolean> {
  return new Promise((resolve) => process.stdout.write(text, (error) => resolve(!error)));
}
