import { listNode, mapNode, type Node } from '../../manifest/node.js';

/** Anything shorter turns up inside other words by chance, and is masked only as a whole word. */
const TELLING_LENGTH = 4;

/** The values that options got from the environment, and the expressions that they were written as. */
export class Secrets {
  readonly #written = new Map<string, string>();
  readonly #pattern?: RegExp;

  constructor(roots: readonly Node[]) {
    for (const root of roots) this.#collect(root);
    const values = [...this.#written.keys()].sort((a, b) => b.length - a.length);
    if (values.length > 0) this.#pattern = new RegExp(values.map(toPattern).join('|'), 'g');
  }

  /** For what an extension wrote, as it may have copied such a value. */
  mask(text: string): string {
    if (!this.#pattern) return text;
    return text.replace(this.#pattern, (value) => `<${this.#written.get(value)?.slice(1)}>`);
  }

  without(node: Node): Node {
    const { value, origin, items, entries } = node;
    const isAdded = origin.transformer !== undefined;
    if (origin.configuredBy !== undefined && !isAdded) {
      return { value: origin.configuredBy, origin };
    }
    if (items)
      return listNode(
        items.map((item) => this.without(item)),
        origin,
      );
    if (entries) return mapNode(new Map([...entries].map((entry) => this.#entry(entry))), origin);
    if (!isAdded || (typeof value !== 'string' && typeof value !== 'number')) return node;
    const masked = this.#written.get(String(value)) ?? this.mask(String(value));
    return masked === String(value) ? node : { value: masked, origin };
  }

  #entry([key, node]: [string, Node]): [string, Node] {
    return [node.origin.transformer === undefined ? key : this.mask(key), this.without(node)];
  }

  #collect({ value, origin, items, entries }: Node): void {
    for (const inner of items ?? entries?.values() ?? []) this.#collect(inner);
    if (origin.configuredBy === undefined) return;
    if ((typeof value === 'string' && value !== '') || typeof value === 'number') {
      this.#written.set(String(value), origin.configuredBy);
    }
  }
}

function toPattern(value: string): string {
  const literal = value.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return value.length < TELLING_LENGTH ? `(?<![A-Za-z0-9])${literal}(?![A-Za-z0-9])` : literal;
}
