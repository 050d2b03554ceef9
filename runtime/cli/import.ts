import { statSync } from 'node:fs';
import { Command } from 'commander';
import type { Scope } from '../actions/scope.js';
import { AshlarError, type ErrorDetail } from '../errors/ashlar-error.js';
import type { ImportSummary, ImportOptions } from '../transfer/import.js';
import { UsageError } from './failure.js';
import { fileOptions, toFileOptions, type FileFlags } from './file-flags.js';
import { keepMemoryFlat } from './flat-memory.js';
import { ImportProgress } from './import-progress.js';
import {
  actorOption,
  type AppFlags,
  appOption,
  type CallerFlags,
  databaseOption,
  migrateOption,
  tenantOption,
} from './options.js';
import { print, printNotice } from './output.js';

type ImportFlags = AppFlags & CallerFlags & ImportOptions & FileFlags;

export const importCommand = new Command('import')
  .description(
    'load a CSV, TSV, JSON, JSON Lines or .xlsx file, or a folder of them: all or nothing',
  )
  .usage('[options] RESOURCE FILE | FOLDER')
  .argument('<resource>', 'a resource, or a folder of files that are named after resources')
  .argument('[file]', 'the file; - is standard input')
  .addOption(appOption())
  .addOption(databaseOption())
  .addOption(migrateOption())
  .addOption(actorOption())
  .addOption(tenantOption())
  .option('--action <name>', 'give each row to this create action')
  .option('--upsert [identity]', 'update the rows that exist, found by this identity or the key')
  .option('--skip-invalid', 'keep the good rows of a file that has bad ones')
  .option('--rejects <file>', 'write the bad rows there; for a folder, it names a folder')
  .option('--ignore-unknown', 'leave out the columns that match nothing')
  .action(runImport);
for (const option of fileOptions()) importCommand.addOption(option);

async function runImport(
  first: string,
  file: string | undefined,
  flags: ImportFlags,
): Promise<void> {
  if (file === undefined && !statSync(first, { throwIfNoEntry: false })?.isDirectory()) {
    throw new UsageError(`${first} is not a folder; one file is loaded by: import RESOURCE FILE`);
  }
  keepMemoryFlat();
  const { callerOf, withApp } = await import('./with-app.js');
  const progress = new ImportProgress();
  let reasons: readonly ErrorDetail[] = [];
  const options: ImportOptions = {
    ...toFileOptions(flags),
    onProgress: progress.show,
    onSkipped: (errors) => (reasons = errors),
  };
  const imported = await withApp(flags, (runtime) =>
    runtime.withScope(callerOf(runtime.model, flags), (scope) => load(scope, first, file, options)),
  ).finally(() => progress.clear());

  for (const { message, hint } of reasons)
    printNotice(`skipped ${message}${hint ? `\n   hint: ${hint}` : ''}`);
  report(imported, flags.rejects);
}

async function load(
  scope: Scope,
  first: string,
  file: string | undefined,
  options: ImportOptions,
): Promise<ImportSummary[]> {
  const { importFile, importFolder } = await import('../transfer/import.js');
  if (file !== undefined) {
    const { findResource } = await import('../actions/find.js');
    const { withRereadableFile } = await import('../transfer/spool.js');
    const resource = findResource(scope, first);
    return withRereadableFile(file, (named) => importFile(scope, { ...named, resource }, options));
  }
  const imported = await importFolder(scope, first, options);
  if (imported.length > 0) return imported;
  throw new AshlarError({
    code: 'not_found',
    message: `${first} has no .csv, .tsv, .json, .jsonl or .xlsx file that is named after a resource.`,
  });
}

function report(imported: readonly ImportSummary[], rejects: string | undefined): void {
  const tally = (count: number, skipped: number): string =>
    `imported ${count} ${count === 1 ? 'row' : 'rows'}${skipped > 0 ? `, skipped ${skipped}` : ''}`;
  const total = (key: 'count' | 'skipped'): number =>
    imported.reduce((sum, each) => sum + each[key], 0);

  for (const { resource, count, skipped } of imported)
    print(`${resource}: ${tally(count, skipped)}`);
  if (imported.length > 1) print(`in all: ${tally(total('count'), total('skipped'))}`);
  if (total('skipped') === 0) return;
  printNotice(
    rejects === undefined
      ? 'note: --rejects FILE writes out all skipped rows, with their reasons'
      : `note: the skipped rows are in ${rejects}`,
  );
}
