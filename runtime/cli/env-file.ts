import { readFileSync, statSync } from 'node:fs';
import { parseArgs, parseEnv } from 'node:util';
import { Option } from 'commander';
import { messageOf } from '../errors/ashlar-error.js';
import { UsageError } from './failure.js';

const MAX_BYTES = 2 ** 20;

export function envFileOption(): Option {
  return new Option(
    '--env-file <file>',
    'read settings from this file; the environment wins over it',
  );
}

/**
 * Adds the settings of each `--env-file` to the environment. What is set already stays, and a later
 * file wins over an earlier one. This comes before the other flags are parsed, because their
 * defaults, such as `PORT`, are read from the environment.
 */
export function loadEnvFiles(args: string[]): void {
  const options = { 'env-file': { type: 'string', multiple: true } } as const;
  const paths = parseArgs({ args, options, strict: false }).values['env-file'] ?? [];
  for (const path of paths.reverse()) {
    // The flag has no value, which the parser of the command reports.
    if (typeof path !== 'string') continue;
    for (const [name, value] of Object.entries(parseEnv(readEnvFile(path)))) {
      process.env[name] ??= value;
    }
  }
}

function readEnvFile(path: string): string {
  try {
    const stats = statSync(path);
    // A pipe is refused because Node has already read the file for NODE_OPTIONS, which would have
    // emptied it.
    if (!stats.isFile()) throw new Error('It is not a regular file');
    if (stats.size > MAX_BYTES) throw new Error('It is larger than 1 MB');
    const bytes = readFileSync(path);
    if (bytes.includes(0)) throw new Error('It is not UTF-8');
    // The decoder also drops a byte order mark, which would become part of the first name.
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch (error) {
    throw new UsageError(`--env-file cannot read ${path}. ${messageOf(error)}.`);
  }
}
