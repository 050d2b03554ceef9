import { extremes, naturalOrder, search } from './consume.js';
import type { IterCursor } from './cursor.js';
import {
  checkCount,
  type Comparator,
  type Eventually,
  type Mapper,
  type Predicate,
} from './source.js';
import { sameValueZero, takeTail } from './transform.js';

const itself = <T>(element: T): T => element;

/** The methods of `Iter` that read elements. */
export class Reader<T> implements AsyncIterable<T> {
  readonly #cursor: IterCursor<T>;

  protected constructor(cursor: IterCursor<T>) {
    this.#cursor = cursor;
  }

  /** Leaving a `for await` early closes the source. */
  [Symbol.asyncIterator](): AsyncIterator<T, undefined> {
    return {
      next: () => this.next(),
      return: () => this.close().then(() => ({ done: true, value: undefined })),
    };
  }

  // The methods from here to `takeChunk` leave the remaining elements to be read.

  next(): Promise<IteratorResult<T, undefined>> {
    return this.#cursor.next();
  }

  /** Returns the next element, or the next `count`, and leaves them to be read. */
  peek(): Promise<T | undefined>;
  peek(count: number): Promise<T[]>;
  async peek(count?: number): Promise<T | T[] | undefined> {
    checkCount('peek', count ?? 1);
    const ahead = await this.#cursor.peek(count ?? 1);
    return count === undefined ? ahead[0] : ahead;
  }

  async isEmpty(): Promise<boolean> {
    return (await this.#cursor.peek(1)).length === 0;
  }

  /** Reads up to that element. A negative index counts from the end, and so reads everything. */
  async at(index: number): Promise<T | undefined> {
    checkCount('at', index, -Infinity);
    let seen = 0;
    if (index >= 0) return (await search(this.#cursor, () => seen++ === index))?.element;
    const tail: T[] = [];
    for await (const element of takeTail(this, -index)) tail.push(element);
    return tail.at(index);
  }

  async find(test: Predicate<T>): Promise<T | undefined> {
    return (await search(this.#cursor, test))?.element;
  }

  async findIndex(test: Predicate<T>): Promise<number | undefined> {
    return (await search(this.#cursor, test))?.index;
  }

  /** Returns the first truthy value that `mapper` gives. */
  async findValue<U>(mapper: Mapper<T, U>): Promise<U | undefined> {
    return (await search(this.#cursor, mapper))?.outcome;
  }

  async takeChunk(count: number): Promise<T[]> {
    checkCount('takeChunk', count);
    const chunk: T[] = [];
    while (chunk.length < count) {
      const next = await this.#cursor.next();
      if (next.done) break;
      chunk.push(next.value);
    }
    return chunk;
  }

  // The methods from here on finish the iterator, and close its source.

  async toArray(): Promise<T[]> {
    const elements: T[] = [];
    for await (const element of this) elements.push(element);
    return elements;
  }

  async each(visit: (element: T) => unknown): Promise<void> {
    for await (const element of this) await visit(element);
  }

  /** Folds the elements, as an array's `reduce` does. Without `initial` the first element is the start. */
  reduce(next: (accumulator: T, element: T) => Eventually<T>): Promise<T | undefined>;
  reduce<U>(next: (accumulator: U, element: T) => Eventually<U>, initial: U): Promise<U>;
  async reduce(
    next: (accumulator: never, element: T) => unknown,
    ...initial: unknown[]
  ): Promise<unknown> {
    let [accumulator] = initial;
    let hasStart = initial.length > 0;
    for await (const element of this) {
      accumulator = hasStart ? await next(accumulator as never, element) : element;
      hasStart = true;
    }
    return accumulator;
  }

  async count(test?: Predicate<T>): Promise<number> {
    let count = 0;
    for await (const element of this) if (test === undefined || (await test(element))) count++;
    return count;
  }

  async all(test: Predicate<T> = itself): Promise<boolean> {
    for await (const element of this) if (!(await test(element))) return false;
    return true;
  }

  async any(test: Predicate<T> = itself): Promise<boolean> {
    for await (const element of this) if (await test(element)) return true;
    return false;
  }

  includes(wanted: T): Promise<boolean> {
    return this.any((element) => sameValueZero(element, wanted));
  }

  min(compare?: Comparator<T>): Promise<T | undefined> {
    return this.minBy<T>(itself, compare);
  }

  max(compare?: Comparator<T>): Promise<T | undefined> {
    return this.maxBy<T>(itself, compare);
  }

  async minBy<Key>(keyOf: Mapper<T, Key>, compare?: Comparator<Key>): Promise<T | undefined> {
    return (await extremes(this, keyOf, compare ?? naturalOrder))?.[0];
  }

  async maxBy<Key>(keyOf: Mapper<T, Key>, compare?: Comparator<Key>): Promise<T | undefined> {
    return (await extremes(this, keyOf, compare ?? naturalOrder))?.[1];
  }

  minMax(compare?: Comparator<T>): Promise<[T, T] | undefined> {
    return extremes<T, T>(this, itself, compare ?? naturalOrder);
  }

  close(): Promise<void> {
    return this.#cursor.close();
  }
}
