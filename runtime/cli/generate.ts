import { isAbsolute, relative, resolve, sep } from 'node:path';
import { Command, Option } from 'commander';
import { GENERATORS, type Generator } from '../generate/generators.js';
import { writeGenerated } from '../generate/write.js';
import { isManifestPath } from '../manifest/discover.js';
import { UsageError } from './failure.js';
import { generateResourceCommand } from './generate-resource.js';
import { appOption } from './options.js';
import { print, tell } from './output.js';

interface GenerateFlags {
  readonly app: string;
  readonly output?: string;
}

export const generateCommand = new Command('generate').description(
  'make files from the model; needs no database',
);

for (const generator of GENERATORS) {
  generateCommand
    .command(generator.name)
    .description(generator.description)
    .addOption(appOption())
    .addOption(outputOption(generator))
    .action((flags: GenerateFlags) => generate(generator, flags));
}

generateCommand.addCommand(generateResourceCommand);

function outputOption({ defaultOutput }: Generator): Option {
  return defaultOutput === undefined
    ? new Option('--output <file>', 'write it there (default: standard output)')
    : new Option('--output <dir>', 'the folder to write to').default(defaultOutput);
}

async function generate(generator: Generator, { app, output }: GenerateFlags): Promise<void> {
  if (output !== undefined) refuseManifestPath(app, output);
  const { loadModel } = await import('../app/load-model.js');
  const generated = await generator.generate(await loadModel(app));
  if (output === undefined) {
    for (const text of typeof generated === 'string' ? [generated] : generated.values()) {
      print(text.trimEnd());
    }
    return;
  }
  const changed = writeGenerated(output, generated);
  tell(changed ? `wrote ${output}` : `${output} is up to date`);
}

/** Such a file would replace a manifest, or be read as one and stop the app from loading. */
function refuseManifestPath(app: string, output: string): void {
  const inside = relative(resolve(app), resolve(output));
  if (inside.startsWith(`..${sep}`) || isAbsolute(inside) || !isManifestPath(inside)) return;
  throw new UsageError(
    `${output} would be read as a manifest: write it outside ${app}, or start its name with "_"`,
  );
}
