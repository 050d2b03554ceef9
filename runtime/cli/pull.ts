import { resolve } from 'node:path';
import { Command } from 'commander';
import { writeKeptSchema } from '../generate/keep-current.js';
import { counted } from '../values/types/base.js';
import { appOption, databaseOption, type AppFlags } from './options.js';
import { print, printNotice } from './output.js';

interface PullFlags extends AppFlags {
  readonly tables?: readonly string[];
}

export const pullCommand = new Command('pull')
  .description('write manifests for the tables that a database has already')
  .addOption(appOption())
  .addOption(databaseOption())
  .option(
    '--tables <names>',
    'only these, with commas between them, and those pulled before',
    (text) => text.split(',').map((name) => name.trim()),
  )
  .action(async (flags: PullFlags) => {
    const { openDatabase } = await import('../data/sql/database.js');
    const { introspect } = await import('../data/sql/existing/introspect.js');
    const { writePulled } = await import('../generate/pull/pull.js');
    const database = await openDatabase({ url: flags.database, directory: resolve(flags.app) });
    printNotice(`Database: ${database.description}`);
    const found = await introspect(database).finally(() => database.close());

    const report = writePulled(found, {
      directory: flags.app,
      source: 'main',
      tables: flags.tables,
    });
    for (const { change, path } of report.files) print(`${change} ${path}`);
    for (const warning of report.warnings) printNotice(`warning: ${warning}`);
    if (report.tables === 0) return printNotice('It has no tables to pull.');

    // Loading reports what the database's changes have broken in the user's own files.
    const { loadModel } = await import('../app/load-model.js');
    await writeKeptSchema(await loadModel(flags.app));
    printNotice(
      `Pulled ${counted(report.tables, 'table')}. A resource is closed until you give it policies.`,
    );
  });
