import { Command, Option } from 'commander';
import { GENERATORS, type FileGenerator } from '../generate/generators.js';
import { writeOutput, refuseManifestPath } from './write-output.js';
import { generateResourceCommand } from './generate-resource.js';
import { appOption } from './options.js';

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

function outputOption({ defaultOutput }: FileGenerator): Option {
  return defaultOutput === undefined
    ? new Option('--output <file>', 'write it there (default: standard output)')
    : new Option('--output <dir>', 'the folder to write to').default(defaultOutput);
}

async function generate(generator: FileGenerator, { app, output }: GenerateFlags): Promise<void> {
  if (output !== undefined) refuseManifestPath(app, output);
  const { loadModel } = await import('../app/load-model.js');
  writeOutput(await generator.generate(await loadModel(app)), output);
}
