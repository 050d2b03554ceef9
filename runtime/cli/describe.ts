import { Command } from 'commander';
import { AshlarError } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import type { Manifest } from '../model/manifest.js';
import type { Model } from '../model/model.js';
import { appOption, formatOption } from './options.js';
import { print, printJson } from './output.js';

interface DescribeFlags {
  readonly app: string;
  readonly format: 'text' | 'json';
}

export const describeCommand = new Command('describe')
  .description('show the manifests after all fragments and transformers; needs no database')
  .argument('[name]', 'of a resource or any other manifest (default: all)')
  .addOption(appOption())
  .addOption(formatOption('text', 'json'))
  .action(async (name: string | undefined, { app, format }: DescribeFlags) => {
    const { loadModel } = await import('../app/load-model.js');
    const { outlinesOf } = await import('../generate/describe/outline.js');
    const { toYaml } = await import('../generate/describe/to-yaml.js');
    const model = await loadModel(app);
    const outlines = outlinesOf(model, name === undefined ? model.manifests : named(name, model));
    if (format === 'text') return print(toYaml(outlines, model));
    printJson(outlines.map(({ root, explanations }) => ({ manifest: root.value, explanations })));
  });

/** Finds the manifests with a name. There may be several, of different kinds. */
function named(name: string, { manifests }: Model): Manifest[] {
  const found = manifests.filter((manifest) => manifest.name === name);
  if (found.length > 0) return found;
  const hint = hintAmong(name, new Set(manifests.map((manifest) => manifest.name)));
  throw new AshlarError({ code: 'not_found', message: `there is no manifest "${name}"`, hint });
}
