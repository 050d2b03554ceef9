import { Command } from 'commander';
import type { DiagramOptions } from '../app/api/app.js';
import { writeOutput, refuseManifestPath } from './write-output.js';
import { appOption, formatOption } from './options.js';

interface DiagramFlags extends DiagramOptions {
  readonly app: string;
  readonly output?: string;
}

export const diagramCommand = new Command('diagram')
  .description('draw a reactor, or the resources, in Mermaid; needs no database')
  .argument('[reactor]', 'its name (default: the resources and their relationships)')
  .option('--describe', 'add descriptions, and the settings of steps')
  .option('--expand', 'open composed reactors; for resources, add aggregates and calculations')
  .addOption(formatOption('mermaid', 'url'))
  .option('--output <file>', 'write it there (default: standard output)')
  .addOption(appOption())
  .action(async (name: string | undefined, { app, output, ...options }: DiagramFlags) => {
    if (output !== undefined) refuseManifestPath(app, output);
    const { loadModel } = await import('../app/load-model.js');
    const { diagram } = await import('../generate/diagram/diagram.js');
    writeOutput(diagram(await loadModel(app), name, options), output);
  });
