import * as chunk from './chunk.js';
import { split } from './split.js';
import * as transform from './transform.js';
import { concat, closingParts, range, zip } from './combine.js';
import { IterCursor } from './cursor.js';
import { adoptOwnVersions } from './own-versions.js';
import { Reader } from './reader.js';
import {
  checkCount,
  toSource,
  type Eventually,
  type IterInput,
  type IterSource,
  type Mapper,
  type Predicate,
} from './source.js';

type ElementOf<Input> = Input extends string ? Input : Input extends IterInput<infer T> ? T : Input;
type Row<Inputs extends readonly unknown[]> = { [Index in keyof Inputs]: ElementOf<Inputs[Index]> };

/**
 * A lazy, asynchronous and resumable sequence. It is read once: each call goes on from where the
 * last one stopped. Every function that it is given may be async.
 */
export class Iter<T> extends Reader<T> {
  private constructor(source: IterSource<T>, cursor = new IterCursor(source)) {
    super(cursor);
  }

  // This overload is separate, so that the type which a generator returns at its end is not taken
  // for an element's.
  static from<T>(input: AsyncIterable<T>): Iter<T>;
  // eslint-disable-next-line @typescript-eslint/unified-signatures
  static from<T>(input: IterInput<T>): Iter<T>;
  static from<T>(input: IterInput<T>): Iter<T> {
    if (input instanceof Iter) return input as Iter<T>;
    const source = toSource(input);
    const cursor = new IterCursor(source);
    const iter = new Iter(source, cursor);
    adoptOwnVersions(iter, source, cursor, (result) => iter.#continueWith(Iter.from(result)));
    return iter;
  }

  static concat<T>(inputs: readonly IterInput<T>[]): Iter<T> {
    const parts = inputs.map((input) => Iter.from(input));
    return new Iter(closingParts(parts, concat(parts)));
  }

  /**
   * Pairs up the inputs, and ends with the shortest. `combine` is given one array for each
   * position.
   */
  static zip<const Inputs extends readonly IterInput<unknown>[], U = Row<Inputs>>(
    inputs: Inputs,
    combine?: Mapper<Row<Inputs>, U>,
  ): Iter<U> {
    const parts = inputs.map((input) => Iter.from(input));
    const rows = new Iter(closingParts(parts, zip(parts))) as Iter<Row<Inputs>>;
    return combine === undefined ? (rows as unknown as Iter<U>) : rows.map(combine);
  }

  /** Counts from `start` up to `end`, which is left out. */
  static range(start: number, end: number, step = 1): Iter<number> {
    return new Iter(range(start, end, step));
  }

  map<U>(mapper: Mapper<T, U>): Iter<U> {
    return this.#derive(transform.map(this, mapper));
  }

  /** Maps the first element and each `every`th after it. With 0 it maps none. */
  mapEvery<U>(every: number, mapper: Mapper<T, U>): Iter<T | U> {
    checkCount('mapEvery', every);
    return this.#derive(transform.mapEvery(this, every, mapper));
  }

  filter<U extends T>(test: (element: T) => element is U): Iter<U>;
  filter(test: Predicate<T>): Iter<T>;
  filter(test: Predicate<T>): Iter<T> {
    return this.#derive(transform.filter(this, test));
  }

  flatMap<U>(mapper: (element: T) => Eventually<U>): Iter<ElementOf<U>> {
    return this.map(mapper).flatten();
  }

  /** Flattens that many levels, or all of them with `Infinity`. */
  flatten(depth?: 1): Iter<ElementOf<T>>;
  flatten(depth: number): Iter<unknown>;
  flatten(depth = 1): Iter<unknown> {
    if (depth !== Infinity) checkCount('flatten', depth);
    return this.#derive(transform.flatten(this, depth, (inner) => Iter.from(inner)));
  }

  /**
   * Gives the elements that pass the test, and the others. Each side keeps in memory what the other has
   * read past, unless it is closed.
   */
  split(test: Predicate<T>): [Iter<T>, Iter<T>] {
    const [passing, failing] = split(this, test);
    return [new Iter(passing), new Iter(failing)];
  }

  append<U>(element: U): Iter<T | U> {
    return Iter.concat<T | U>([this, [element]]);
  }

  prepend<U>(element: U): Iter<T | U> {
    return Iter.concat<T | U>([[element], this]);
  }

  intersperse<U>(separator: U): Iter<T | U> {
    return this.#derive(transform.intersperse(this, separator));
  }

  /** Repeats the elements for ever, and so keeps them all in memory. */
  cycle(): Iter<T> {
    return this.#derive(transform.cycle(this));
  }

  /** Drops each element that equals the one before it. */
  dedup(): Iter<T> {
    return this.dedupBy((element) => element);
  }

  dedupBy(keyOf: Mapper<T, unknown>): Iter<T> {
    return this.#derive(transform.dedupBy(this, keyOf));
  }

  /** Drops every repeat, and so keeps a set of what it has seen. */
  uniq(): Iter<T> {
    const seen = new Set<T>();
    return this.filter((element) => !seen.has(element) && seen.add(element));
  }

  withIndex(): Iter<[T, number]> {
    let index = 0;
    return this.map((element): [T, number] => [element, index++]);
  }

  stepBy(step: number): Iter<T> {
    checkCount('stepBy', step, 1);
    return this.#keepAt((index) => index % step === 0);
  }

  /** Drops that many elements. A negative count drops from the end. */
  drop(count: number): Iter<T> {
    checkCount('drop', count, -Infinity);
    if (count < 0) return this.#derive(transform.dropLast(this, -count));
    return this.#keepAt((index) => index >= count);
  }

  /** Drops the first element and each `every`th after it. With 0 it drops none. */
  dropEvery(every: number): Iter<T> {
    checkCount('dropEvery', every);
    return this.#keepAt((index) => every === 0 || index % every !== 0);
  }

  dropWhile(test: Predicate<T>): Iter<T> {
    return this.#derive(transform.dropWhile(this, test));
  }

  takeHead(count: number): Iter<T> {
    checkCount('takeHead', count);
    return this.#derive(transform.takeHead(this, count));
  }

  takeTail(count: number): Iter<T> {
    checkCount('takeTail', count);
    return this.#derive(transform.takeTail(this, count));
  }

  takeWhile(test: Predicate<T>): Iter<T> {
    return this.#derive(transform.takeWhile(this, test));
  }

  chunkBy(keyOf: Mapper<T, unknown>): Iter<T[]> {
    return this.#derive(chunk.chunkBy(this, keyOf));
  }

  /** A chunk starts at each `step`th element. The last is padded from `leftover`, or discarded. */
  chunkEvery(
    count: number,
    step = count,
    leftover: Iterable<T> | AsyncIterable<T> | 'discard' = [],
  ): Iter<T[]> {
    checkCount('chunkEvery', count, 1);
    checkCount('chunkEvery', step, 1);
    const parts = leftover instanceof Iter ? [this, leftover] : [this];
    return new Iter(closingParts(parts, chunk.chunkEvery(this, count, step, leftover)));
  }

  chunkWhile(together: (previous: T, next: T) => unknown): Iter<T[]> {
    return this.#derive(chunk.chunkWhile(this, together));
  }

  #keepAt(test: (index: number) => boolean): Iter<T> {
    let index = 0;
    return this.#derive(transform.filter(this, () => test(index++)));
  }

  #derive<U>(generator: AsyncGenerator<U>): Iter<U> {
    return new Iter(closingParts([this], generator));
  }

  #continueWith<U>(other: Iter<U>): Iter<U> {
    return new Iter(closingParts([other, this], concat([other])));
  }
}
