import { AshlarError } from './ashlar-error.js';

/** A place in a file. Lines and columns count from 1. */
export interface Position {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  /** How many characters the caret underlines. */
  readonly length?: number;
  /** The text of that line, kept so that a later edit cannot change the excerpt. */
  readonly excerpt?: string;
}

export interface Diagnostic extends Position {
  readonly severity: 'error' | 'warning';
  readonly code: string;
  readonly message: string;
  readonly hint?: string;
}

export function formatPosition({ file, line, column }: Position): string {
  return `${file}:${line}:${column}`;
}

export function formatDiagnostic(diagnostic: Diagnostic): string {
  const { severity, message, hint, line, column, length = 1, excerpt } = diagnostic;
  const lines = [`${formatPosition(diagnostic)}: ${severity}: ${message}`];
  if (excerpt !== undefined) {
    const number = String(line).padStart(5);
    const carets = '^'.repeat(Math.max(1, Math.min(length, excerpt.length - column + 1)));
    lines.push(`${number} | ${excerpt.replaceAll('\t', ' ')}`);
    lines.push(`${' '.repeat(number.length)} | ${' '.repeat(Math.max(0, column - 1))}${carets}`);
  }
  if (hint !== undefined) lines.push(`   hint: ${hint}`);
  return lines.join('\n');
}

/**
 * The error for manifests that did not load. `diagnostics` has every problem of the phase that
 * failed.
 */
export class LoadError extends AshlarError {
  override readonly name = 'LoadError';

  constructor(readonly diagnostics: readonly Diagnostic[]) {
    super(
      diagnostics
        .filter((diagnostic) => diagnostic.severity === 'error')
        .map((diagnostic) => ({ code: 'invalid', message: formatDiagnostic(diagnostic) })),
    );
  }
}
