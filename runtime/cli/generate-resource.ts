import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { writeKeptSchema } from '../generate/keep-current.js';
import { writeNew } from '../generate/write.js';
import { UsageError } from './failure.js';
import { appOption } from './options.js';
import { print, printNotice } from './output.js';

interface ResourceFlags {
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
  .option('--open', 'allow callers with no token too')
  .addHelpText('after', FIELDS)
  .action(async (name: string, fields: string[], flags: ResourceFlags) => {
    const { loadModel } = await import('../app/load-model.js');
    const { resourceManifest, ScaffoldError } = await import('../generate/scaffold/resource.js');
    const file = join(flags.app, `${name}.yaml`);
    try {
      const text = resourceManifest(name, fields, await loadModel(flags.app), flags.open === true);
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
