import type { AnyNode } from '../../manifest/node.js';
import { AlreadyReportedError, ManifestError, type Problems } from '../../manifest/problems.js';

const MAX_CHAIN_LENGTH = 100;

/** Returns a part of the model, or throws `AlreadyReportedError` if that part has an error. */
export type Lazy<T> = () => T;

/** Resolves parts of the model in the order in which they need each other, and finds cycles. */
export class DependencyTracker {
  readonly #inProgress: { readonly name: string }[] = [];

  constructor(private readonly problems: Problems) {}

  lazy<T>(name: string, node: AnyNode, resolve: () => T): Lazy<T> {
    const entry = { name };
    let outcome: { readonly value: T } | 'failed' | undefined;
    return () => {
      if (outcome === undefined) {
        this.#enter(entry, node);
        outcome = this.problems.attempt(() => ({ value: resolve() })) ?? 'failed';
        this.#inProgress.pop();
      }
      if (outcome === 'failed') throw new AlreadyReportedError();
      return outcome.value;
    };
  }

  #enter(entry: { readonly name: string }, node: AnyNode): void {
    const start = this.#inProgress.indexOf(entry);
    if (start !== -1) {
      const names = [...this.#inProgress.slice(start), entry].map(({ name }) => name);
      throw new ManifestError(
        node,
        'cycle',
        `${entry.name} depends on itself: ${names.join(' → ')}`,
      );
    }
    if (this.#inProgress.length >= MAX_CHAIN_LENGTH) {
      const message = `${entry.name} is in a chain of more than ${MAX_CHAIN_LENGTH} fields`;
      throw new ManifestError(node, 'limit_exceeded', message);
    }
    this.#inProgress.push(entry);
  }
}
