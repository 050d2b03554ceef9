import { type Diagnostic, formatPosition, LoadError } from '../errors/diagnostic.js';
import type { AnyNode } from './node.js';
import { positionOf } from './position.js';

/**
 * An error at a node of a manifest. It abandons one part of the work: `Problems.attempt` records
 * it, and the rest goes on.
 */
export class ManifestError extends Error {
  constructor(
    readonly node: AnyNode,
    readonly code: string,
    message: string,
    readonly hint?: string,
  ) {
    super(message);
  }
}

/**
 * Abandons one part of the work silently, because something that it depends on has an error that is
 * already recorded.
 */
export class AlreadyReportedError extends Error {}

/** Collects the diagnostics of one load. */
export class Problems {
  // Diagnostics are keyed by position and message, because an error in a fragment is met once for
  // each resource that uses it.
  readonly #found = new Map<string, Diagnostic>();
  #errorCount = 0;

  /** The number of errors, with repeats counted, so that a rise shows that some work failed. */
  get errorCount(): number {
    return this.#errorCount;
  }

  /** The diagnostics, sorted by file and line. */
  get diagnostics(): Diagnostic[] {
    return [...this.#found.values()].sort(
      (a, b) => a.file.localeCompare(b.file, 'en') || a.line - b.line || a.column - b.column,
    );
  }

  add(diagnostic: Diagnostic): void {
    if (diagnostic.severity === 'error') this.#errorCount += 1;
    this.#found.set(`${formatPosition(diagnostic)} ${diagnostic.message}`, diagnostic);
  }

  error(node: AnyNode, code: string, message: string, hint?: string): void {
    this.add({ severity: 'error', code, ...describe(node, message), hint });
  }

  warn(node: AnyNode, code: string, message: string, hint?: string): void {
    this.add({ severity: 'warning', code, ...describe(node, message), hint });
  }

  /**
   * Runs the work. If it throws a `ManifestError`, that is recorded and the result is undefined.
   */
  attempt<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      this.record(error);
      return undefined;
    }
  }

  /** Attempts each item separately, and returns the results of those that have no error. */
  attemptEach<Item, T>(list: Iterable<Item>, work: (item: Item) => T): T[] {
    const results: T[] = [];
    for (const item of list) this.attempt(() => results.push(work(item)));
    return results;
  }

  /** Attempts each item separately. If any has an error, it throws once all have been tried. */
  attemptAll<Item, T>(list: readonly Item[], work: (item: Item) => T): T[] {
    const results = this.attemptEach(list, work);
    if (results.length < list.length) throw new AlreadyReportedError();
    return results;
  }

  /** Records an error in a manifest, and rethrows any other error. */
  record(error: unknown): void {
    if (error instanceof ManifestError)
      this.error(error.node, error.code, error.message, error.hint);
    else if (!(error instanceof AlreadyReportedError)) throw error;
  }

  /**
   * Throws a `LoadError` if there are errors. So a phase reports all its errors, and the next one
   * does not start.
   */
  endPhase(): void {
    if (this.#errorCount > 0) throw new LoadError(this.diagnostics);
  }
}

function describe(node: AnyNode, message: string): Omit<Diagnostic, 'severity' | 'code'> {
  const { transformer, byGenerator } = node.origin;
  const role = byGenerator ? 'generator' : 'transformer';
  const cause = transformer === undefined ? '' : ` (added by the ${role} "${transformer}")`;
  return { message: message + cause, ...positionOf(node) };
}
