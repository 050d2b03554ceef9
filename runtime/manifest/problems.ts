import { type Diagnostic, formatPosition, LoadError } from '../errors/diagnostic.js';
import type { AnyNode } from './node.js';
import { positionOf } from './position.js';

/** Gives up on one part of a manifest. `Problems.attempt` records it, and the rest goes on. */
export class Mistake extends Error {
  constructor(
    readonly node: AnyNode,
    readonly code: string,
    message: string,
    readonly hint?: string,
  ) {
    super(message);
  }
}

/** Gives up in silence, since what this part depends on has a mistake that is already recorded. */
export class AlreadyReported extends Error {}

/** The diagnostics of one load. */
export class Problems {
  // A fragment's mistake is met once for each resource that uses it.
  readonly #found = new Map<string, Diagnostic>();
  #errorCount = 0;

  /** Counts repeats too, so that a rise shows that some work failed. */
  get errorCount(): number {
    return this.#errorCount;
  }

  /** In the order of their files and lines. */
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

  /** Gives undefined if the work met a mistake. */
  attempt<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      this.record(error);
      return undefined;
    }
  }

  /** Attempts each item apart, and gives the results of those that have no mistake. */
  attemptEach<Item, T>(list: Iterable<Item>, work: (item: Item) => T): T[] {
    const results: T[] = [];
    for (const item of list) this.attempt(() => results.push(work(item)));
    return results;
  }

  /** The same, but if any item has a mistake it gives up once all have been tried. */
  attemptAll<Item, T>(list: readonly Item[], work: (item: Item) => T): T[] {
    const results = this.attemptEach(list, work);
    if (results.length < list.length) throw new AlreadyReported();
    return results;
  }

  /** Throws again whatever is not a mistake in a manifest. */
  record(error: unknown): void {
    if (error instanceof Mistake) this.error(error.node, error.code, error.message, error.hint);
    else if (!(error instanceof AlreadyReported)) throw error;
  }

  /** A phase reports all its errors, and the next one does not start. */
  endPhase(): void {
    if (this.#errorCount > 0) throw new LoadError(this.diagnostics);
  }
}

function describe(node: AnyNode, message: string): Omit<Diagnostic, 'severity' | 'code'> {
  const { transformer } = node.origin;
  const cause = transformer === undefined ? '' : ` (added by the transformer "${transformer}")`;
  return { message: message + cause, ...positionOf(node) };
}
