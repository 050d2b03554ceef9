import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import type { TypedColumn } from '../transfer/column-types.js';
import { fileOptions, toFileOptions, type FileFlags } from './file-flags.js';
import { writeKeptSchema } from '../generate/keep-current.js';
import { writeNew } from '../generate/write.js';
import { UsageError } from './failure.js';
import { appOption } from './options.js';
import { print, printNotice } from './output.js';

interface ResourceFlags extends FileFlags {
  readonly from?: string;
  readonly app: string;
  readonly open?: boolean;
}

const FIELDS = `
A field is NAME:TYPE, then any of :required, :unique, :index, :private and :sensitive.
  title:string:required  status:enum:open,closed  tags:array:string  author:belongs_to:user`;

export const generateResourceCommand = new Command('resource')
  .description('add the manifest of a new resource to the app')
  .argument('<name>', 'in the singular, such as blog_post')
  .argument('[fields...]', 'such as title:string')
  .addOption(appOption())
  .option(
    '--from <file>',
    'take the attributes from the columns of this file; the flags below say how to read it',
  )
  .option('--open', 'allow callers with no token too')
  .addHelpText('after', FIELDS)
  .action(async (name: string, fields: string[], flags: ResourceFlags) => {
    const { loadModel } = await import('../app/load-model.js');
    const { resourceManifest, ScaffoldError } = await import('../generate/scaffold/resource.js');
    const columns = await columnsOf(flags);
    const file = join(flags.app, `${name}.yaml`);
    try {
      const text = resourceManifest(
        name,
        fields,
        await loadModel(flags.app),
        flags.open === true,
        columns,
      );
      if (!writeNew(file, text)) throw new Error(`${file} exists already, and was left as it is`);
    } catch (error) {
      throw error instanceof ScaffoldError ? new UsageError(error.message) : error;
    }
    const model = await loadModel(flags.app).catch((error: unknown) => {
      rmSync(file);
      printNotice(`${file} was not kept, as the app would not load with it:`);
      throw error;
    });
    await writeKeptSchema(model);
    print(`created ${file}`);
    if (flags.open !== true)
      printNotice('Its policy lets in any caller with a token: see "ashlar token".');
  });
for (const option of fileOptions()) generateResourceCommand.addOption(option);

async function columnsOf(flags: ResourceFlags): Promise<TypedColumn[]> {
  if (flags.from === undefined) {
    const stray = fileOptions().find((option) => option.attributeName() in flags);
    if (stray) throw new UsageError(`${stray.long} says how to read a file, so it needs --from`);
    return [];
  }
  const { findColumnTypes } = await import('../transfer/column-types.js');
  const { withRereadableFile } = await import('../transfer/spool.js');
  return withRereadableFile(flags.from, (file) => findColumnTypes(file, toFileOptions(flags)));
}
