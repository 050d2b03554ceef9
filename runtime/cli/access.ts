import { Command } from 'commander';
import { appOption, formatOption } from './options.js';
import { print, printJson } from './output.js';

interface AccessFlags {
  readonly app: string;
  readonly format: 'text' | 'json';
}

export const accessCommand = new Command('access')
  .description('print which role may run which action; needs no database')
  .argument('[name]', 'one resource or reactor (default: all)')
  .addOption(appOption())
  .addOption(formatOption('text', 'json'))
  .action(async (name: string | undefined, { app, format }: AccessFlags) => {
    const { loadModel } = await import('../app/load-model.js');
    const { accessTables } = await import('../generate/access-table.js');
    const { describeAccess } = await import('../generate/access-table.js');
    const tables = accessTables(await loadModel(app), name);
    if (format === 'json') printJson(tables);
    else print(tables.map(describeAccess).join('\n\n'));
  });
