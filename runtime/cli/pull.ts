import { resolve } from 'node:path';
import { Command, Option } from 'commander';
import { AshlarError } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import { writeKeptSchema } from '../generate/keep-current.js';
import { MAIN_SOURCE } from '../model/source.js';
import { counted } from '../values/types/base.js';
import { appOption, databaseOption, type AppFlags } from './options.js';
import { print, printNotice } from './output.js';

interface PullFlags extends AppFlags {
  readonly source: string;
  readonly tables?: readonly string[];
}

export const pullCommand = new Command('pull')
  .description('write manifests for the tables that a database has already')
  .addOption(appOption())
  .addOption(databaseOption())
  .addOption(
    new Option('--source <name>', 'a database that the app declares under "sources"')
      .default(MAIN_SOURCE)
      .conflicts('database'),
  )
  .option(
    '--tables <names>',
    'only these, with commas between them, and those pulled before',
    (text) => text.split(',').map((name) => name.trim()),
  )
  .action(async (flags: PullFlags) => {
    const { openDatabase } = await import('../data/sql/database.js');
    const { introspect } = await import('../data/sql/existing/introspect.js');
    const { writePulled } = await import('../generate/pull/pull.js');
    const url = flags.source === MAIN_SOURCE ? flags.database : await urlOfSource(flags);
    const database = await openDatabase({ url, directory: resolve(flags.app) });
    printNotice(`Database: ${database.description}`);
    const found = await introspect(database).finally(() => database.close());

    const report = writePulled(found, {
      directory: flags.app,
      source: flags.source,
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

async function urlOfSource({ app, source }: PullFlags): Promise<string> {
  const { loadAppSources } = await import('../app/load-model.js');
  const urls = new Map(
    [...(await loadAppSources(app)).values()].flatMap((each) =>
      each.kind === 'database' && each.url !== undefined && each.url !== 'memory'
        ? [[each.name, each.url]]
        : [],
    ),
  );
  const url = urls.get(source);
  if (url !== undefined) return url;
  throw new AshlarError({
    code: 'invalid',
    message: `The app declares no database called ${JSON.stringify(source)} under "sources".`,
    hint: hintAmong(source, [...urls.keys()]),
  });
}
