import type { AnyNode } from '../../manifest/node.js';
import { AlreadyReported, Mistake, type Problems } from '../../manifest/problems.js';

const LONGEST_CHAIN = 100;

/** Returns a part of the model, or throws `AlreadyReportedError` if that part has an error. */
export type Lazy<T> = () => T;

/** Resolves parts of the model in the order in which they need each other, and finds cycles. */
export class Dependencies {
  readonly #underWay: { readonly name: string }[] = [];

  constructor(private readonly problems: Problems) {}

  lazy<T>(name: string, node: AnyNode, resolve: () => T): Lazy<T> {
    const entry = { name };
    let outcome: { readonly value: T } | 'failed' | undefined;
    return () => {
      if (outcome === undefined) {
        this.#enter(entry, node);
        outcome = this.problems.attempt(() => ({ value: resolve() })) ?? 'failed';
        this.#underWay.pop();
      }
      if (outcome === 'failed') throw new AlreadyReported();
      return outcome.value;
    };
  }

  #enter(entry: { readonly name: string }, node: AnyNode): void {
    const start = this.#underWay.indexOf(entry);
    if (start !== -1) {
      const names = [...this.#underWay.slice(start), entry].map(({ name }) => name);
      throw new Mistake(node, 'cycle', `${entry.name} depends on itself: ${names.join(' → ')}`);
    }
    if (this.#underWay.length >= LONGEST_CHAIN) {
      const message = `${entry.name} is in a chain of more than ${LONGEST_CHAIN} fields`;
      throw new Mistake(node, 'limit_exceeded', message);
    }
    this.#underWay.push(entry);
  }
}
