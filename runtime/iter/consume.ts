import type { IterCursor } from './cursor.js';
import type { Comparator, Mapper } from './source.js';

export interface SearchMatch<T, U> {
  readonly element: T;
  readonly index: number;
  readonly outcome: U;
}

/**
 * Reads up to the first element for which `test` gives a truthy value, and leaves the rest unread.
 */
export async function search<T, U>(
  cursor: IterCursor<T>,
  test: Mapper<T, U>,
): Promise<SearchMatch<T, U> | undefined> {
  try {
    for (let index = 0; ; index++) {
      const next = await cursor.next();
      if (next.done) return undefined;
      const outcome = await test(next.value);
      if (outcome) return { element: next.value, index, outcome };
    }
  } catch (error) {
    return cursor.fail(error);
  }
}

export function naturalOrder(a: unknown, b: unknown): number {
  const [left, right] = [a as number, b as number];
  return left < right ? -1 : Number(left > right);
}

/** Finds the first of the least elements, and the first of the greatest. */
export async function extremes<T, Key>(
  elements: AsyncIterable<T>,
  keyOf: Mapper<T, Key>,
  compare: Comparator<Key>,
): Promise<[T, T] | undefined> {
  let least: { element: T; key: Key } | undefined;
  let greatest = least;
  for await (const element of elements) {
    const key = await keyOf(element);
    if (least === undefined || compare(key, least.key) < 0) least = { element, key };
    if (greatest === undefined || compare(key, greatest.key) > 0) greatest = { element, key };
  }
  return least && greatest && [least.element, greatest.element];
}
