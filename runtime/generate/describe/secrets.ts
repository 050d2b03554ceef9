import { listNode, mapNode, type Node } from '../../manifest/node.js';

/**
 * A value shorter than this is masked only as a whole word, because it would occur inside other
 * words by chance.
 */
const MIN_SUBSTRING_LENGTH = 4;

/**
 * Replaces the values that options took from the environment with the `env()` expressions that they
 * came from.
 */
export class SecretMasker {
  readonly #expressionsByValue = new Map<string, string>();
  readonly #pattern?: RegExp;

  constructor(roots: readonly Node[]) {
    for (const root of roots) this.#collect(root);
    const values = [...this.#expressionsByValue.keys()].sort((a, b) => b.length - a.length);
    if (values.length > 0) this.#pattern = new RegExp(values.map(toPattern).join('|'), 'g');
  }

  /**
   * Masks text that an extension wrote, since the extension may have copied such a value into it.
   */
  mask(text: string): string {
    if (!this.#pattern) return text;
    return text.replace(
      this.#pattern,
      (value) => `<${this.#expressionsByValue.get(value)?.slice(1)}>`,
    );
  }

  maskNode(node: Node): Node {
    const { value, origin, items, entries } = node;
    const isAdded = origin.transformer !== undefined;
    if (origin.configuredBy !== undefined && !isAdded) {
      return { value: origin.configuredBy, origin };
    }
    if (items)
      return listNode(
        items.map((item) => this.maskNode(item)),
        origin,
      );
    if (entries)
      return mapNode(new Map([...entries].map((entry) => this.#maskEntry(entry))), origin);
    if (!isAdded || (typeof value !== 'string' && typeof value !== 'number')) return node;
    const masked = this.#expressionsByValue.get(String(value)) ?? this.mask(String(value));
    return masked === String(value) ? node : { value: masked, origin };
  }

  #maskEntry([key, node]: [string, Node]): [string, Node] {
    return [node.origin.transformer === undefined ? key : this.mask(key), this.maskNode(node)];
  }

  #collect({ value, origin, items, entries }: Node): void {
    for (const inner of items ?? entries?.values() ?? []) this.#collect(inner);
    if (origin.configuredBy === undefined) return;
    if ((typeof value === 'string' && value !== '') || typeof value === 'number') {
      this.#expressionsByValue.set(String(value), origin.configuredBy);
    }
  }
}

function toPattern(value: string): string {
  const literal = value.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return value.length < MIN_SUBSTRING_LENGTH
    ? `(?<![A-Za-z0-9])${literal}(?![A-Za-z0-9])`
    : literal;
}
