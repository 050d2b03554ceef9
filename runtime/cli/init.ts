import { readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { Command } from 'commander';
import { writeKeptSchema } from '../generate/keep-current.js';
import {
  EDITOR_FILES,
  ENV_FILE,
  SETTINGS_FILE,
  starterFiles,
} from '../generate/scaffold/starter.js';
import { writeNew } from '../generate/write.js';
import { findManifestFiles } from '../manifest/discover.js';
import { print, printNotice } from './output.js';

export const initCommand = new Command('init')
  .description('make a small working project, set up for the editor; overwrites nothing')
  .argument('[dir]', 'the folder of the project', '.')
  .action(async (directory: string) => {
    const app = join(directory, 'manifests');
    const hasApp = findManifestFiles(app, () => undefined).length > 0;
    if (hasApp) printNotice(`${app} has manifests already, so only the editor is set up.`);
    const files = {
      ...(hasApp ? {} : starterFiles(basename(resolve(directory)))),
      ...EDITOR_FILES,
    };
    for (const [name, text] of Object.entries(files)) {
      const path = join(directory, name);
      const isNew = writeNew(path, text);
      print(`${isNew ? 'created' : 'kept'} ${path}`);
      if (!isNew && name === SETTINGS_FILE) printNotice(`It should have these settings:\n${text}`);
    }
    if (!hasApp && !ignoresEnvFile(directory)) {
      printNotice(
        `Add ${ENV_FILE} to ${join(directory, '.gitignore')}, since it may come to hold secrets.`,
      );
    }
    const { loadModel } = await import('../app/load-model.js');
    await writeKeptSchema(await loadModel(app));
    const place = resolve(directory) === resolve() ? '' : `, in ${directory}`;
    printNotice(`Next${place}: ashlar dev${hasApp ? '' : ` --env-file ${ENV_FILE}`}`);
  });

function ignoresEnvFile(directory: string): boolean {
  return /^(\/|\*|\*\*\/)?\.env\*?\s*$/m.test(readFileSync(join(directory, '.gitignore'), 'utf8'));
}
