import { Command } from 'commander';
import { formatDiagnostic, LoadError, type Diagnostic } from '../errors/diagnostic.js';
import type { Model } from '../model/model.js';
import { EXIT_FAILURE } from './failure.js';
import { appOption, formatOption } from './options.js';
import { print, printJson, printNotice } from './output.js';

interface CheckFlags {
  readonly app: string;
  readonly strict?: boolean;
  readonly format: 'text' | 'json';
}

interface Findings {
  /** This is absent if the manifests have errors. */
  readonly model?: Model;
  readonly diagnostics: readonly Diagnostic[];
}

export const checkCommand = new Command('check')
  .description('find the mistakes in the manifests; needs no database')
  .addOption(appOption())
  .option('--strict', 'fail on warnings too')
  .addOption(formatOption('text', 'json'))
  .action(async ({ app, strict, format }: CheckFlags) => {
    const { model, diagnostics } = await examine(app);
    const passes = model !== undefined && (strict !== true || diagnostics.length === 0);
    if (!passes) process.exitCode = EXIT_FAILURE;
    if (format === 'json') return printJson(diagnostics.map(toData));
    for (const diagnostic of diagnostics) printNotice(formatDiagnostic(diagnostic));
    if (passes) print(`ok: ${[...countsOf(model), ...countsByType(diagnostics)].join(', ')}`);
    else printNotice(`failed: ${countsByType(diagnostics).join(', ')}`);
  });

async function examine(directory: string): Promise<Findings> {
  const { loadModel } = await import('../app/load-model.js');
  try {
    const model = await loadModel(directory);
    const { policyWarningsFor: doubtsAbout } = await import('../app/policy-warnings.js');
    return { model, diagnostics: [...model.warnings, ...doubtsAbout(model)] };
  } catch (error) {
    if (error instanceof LoadError) return { diagnostics: error.diagnostics };
    throw error;
  }
}

function toData({ severity, code, message, hint, file, line, column }: Diagnostic): object {
  return { severity, code, message, hint: hint ?? null, file, line, column };
}

function countsOf({ resources, reactors }: Model): string[] {
  return [...counted(resources.size, 'resource', true), ...counted(reactors.size, 'reactor')];
}

function countsByType(diagnostics: readonly Diagnostic[]): string[] {
  return ['error', 'warning'].flatMap((severity) =>
    counted(diagnostics.filter((each) => each.severity === severity).length, severity),
  );
}

function counted(count: number, noun: string, evenIfNone = false): string[] {
  return count === 0 && !evenIfNone ? [] : [`${count} ${noun}${count === 1 ? '' : 's'}`];
}
