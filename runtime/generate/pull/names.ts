import anyAscii from 'any-ascii';
import pluralize from 'pluralize';

/**
 * Turns a database's name into snake_case, so `InvoiceLine` and `invoice line` are `invoice_line`.
 * Other scripts are transliterated. A name that would not start with a letter gets the prefix.
 */
export function toSnakeCase(name: string, prefix: string): string {
  const words = anyAscii(name.normalize('NFC'))
    .replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z]{2})/g, '$1$3 $2$4')
    .toLowerCase()
    .split(/[^a-z\d]+/)
    .filter((word) => word !== '');
  return (/^[a-z]/.test(words[0] ?? '') ? words : [prefix, ...words]).join('_');
}

/** Gives the plural that a resource of this name has by default. */
export function pluralOf(name: string): string {
  return name.replace(/[^_]+$/, (word) => pluralize(word));
}

/** Hands out names that are distinct even if case is ignored, as manifests require. */
export class NameSet {
  readonly #taken: Set<string>;

  constructor(reserved: Iterable<string> = []) {
    this.#taken = new Set([...reserved].map((name) => name.toLowerCase()));
  }

  /** Takes the first of the names that is free, or else the last one with a number. */
  claim(...wanted: readonly [string, ...string[]]): string {
    const isFree = (name: string) => !this.#taken.has(name.toLowerCase());
    let name = wanted.find(isFree);
    for (let number = 2; name === undefined; number++) {
      name = [`${wanted.at(-1)}_${number}`].find(isFree);
    }
    this.#taken.add(name.toLowerCase());
    return name;
  }
}

/**
 * Orders things so that those whose name needs no change come first. `order_id` then keeps its name,
 * and a column `OrderId` beside it gets the number.
 */
export function exactNamesFirst<T extends { readonly name: string }>(all: readonly T[]): T[] {
  const isChanged = ({ name }: T) => Number(name !== toSnakeCase(name, 'x'));
  return all.toSorted((a, b) => isChanged(a) - isChanged(b));
}
