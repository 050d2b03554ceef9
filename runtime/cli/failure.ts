import { CommanderError } from 'commander';
import { AshlarError, messageOf, type ErrorDetail } from '../errors/ashlar-error.js';
import { formatDiagnostic, LoadError } from '../errors/diagnostic.js';

export const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

/** Reports a wrong use of a command that the argument parser could not detect. */
export class UsageError extends Error {}

/** Prints the error to standard error, and returns the exit status. */
export function reportFailure(thrown: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (thrown instanceof CommanderError) return thrown.exitCode === 0 ? 0 : EXIT_USAGE;
  process.stderr.write(`${describeFailure(thrown)}\n`);
  if (process.env.ASHLAR_DEBUG) console.error(thrown);
  return thrown instanceof UsageError ? EXIT_USAGE : EXIT_FAILURE;
}

export function describeFailure(thrown: unknown): string {
  if (thrown instanceof LoadError) return thrown.diagnostics.map(formatDiagnostic).join('\n');
  if (thrown instanceof AshlarError) return thrown.errors.map(describeDetail).join('\n');
  return `error: ${messageOf(thrown)}`;
}

function describeDetail({ code, message, path, hint }: ErrorDetail): string {
  const place = path?.includes('/') ? `${code} at ${path}` : code;
  return `error (${place}): ${message}${hint === undefined ? '' : `\n   hint: ${hint}`}`;
}
