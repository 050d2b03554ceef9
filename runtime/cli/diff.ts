import { Command, InvalidArgumentError } from 'commander';
import { hintAmong } from '../errors/suggest.js';
import { differencesAsMarkdown, differencesAsText, EFFECTS } from '../generate/diff/difference.js';
import { EXIT_FAILURE, UsageError } from './failure.js';
import { appOption, formatOption } from './options.js';
import { print, printJson } from './output.js';

interface DiffFlags {
  readonly app: string;
  readonly git?: string;
  readonly format: 'text' | 'json' | 'markdown';
  readonly failOn?: readonly string[];
}

export const diffCommand = new Command('diff')
  .description('compare with an earlier version: access, API and storage; needs no database')
  .argument('[old-dir]', 'the folder of the earlier version')
  .option('--git <ref>', 'take the earlier version from that commit, branch or tag')
  .addOption(appOption())
  .addOption(formatOption('text', 'json', 'markdown'))
  .option(
    '--fail-on <effects>',
    'exit with 1 on any of these, such as wider,unknown,breaks',
    parseEffects,
  )
  .action(async (oldDirectory: string | undefined, { app, git, format, failOn }: DiffFlags) => {
    const { diffApps } = await import('../generate/diff/diff.js');
    const differences = await withOldVersion(oldDirectory, git, app, (old) => diffApps(old, app));
    if (format === 'json') printJson(differences);
    else print((format === 'text' ? differencesAsText : differencesAsMarkdown)(differences));
    if (differences.some(({ effect }) => failOn?.includes(effect))) process.exitCode = EXIT_FAILURE;
  });

async function withOldVersion<T>(
  directory: string | undefined,
  ref: string | undefined,
  app: string,
  work: (directory: string) => Promise<T>,
): Promise<T> {
  if (directory !== undefined && ref === undefined) return work(directory);
  if (ref === undefined || directory !== undefined) {
    throw new UsageError('give either the folder of the earlier version or --git REF');
  }
  const { withCheckout } = await import('./git-checkout.js');
  return withCheckout(ref, app, work);
}

function parseEffects(text: string): string[] {
  const effects = text.split(',').map((effect) => effect.trim());
  const unknown = effects.find((effect) => !EFFECTS.some((known) => known === effect));
  if (unknown === undefined) return effects;
  throw new InvalidArgumentError(`"${unknown}" is no effect: ${hintAmong(unknown, EFFECTS)}`);
}
