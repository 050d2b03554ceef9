import { isIterInput, type IterInput, type Mapper, type Predicate } from './source.js';

type Elements<T> = AsyncIterable<T>;

export async function* mapEvery<T, U>(
  elements: Elements<T>,
  every: number,
  mapper: Mapper<T, U>,
): AsyncGenerator<T | U> {
  let index = 0;
  for await (const element of elements) {
    yield every !== 0 && index++ % every === 0 ? await mapper(element) : element;
  }
}

export async function* map<T, U>(elements: Elements<T>, mapper: Mapper<T, U>): AsyncGenerator<U> {
  for await (const element of elements) yield mapper(element);
}

export async function* filter<T>(elements: Elements<T>, test: Predicate<T>): AsyncGenerator<T> {
  for await (const element of elements) if (await test(element)) yield element;
}

/** Flattens that many levels. Text, and whatever cannot be iterated, is yielded as it is. */
export async function* flatten(
  elements: Elements<unknown>,
  depth: number,
  open: (inner: IterInput<unknown>) => Elements<unknown>,
): AsyncGenerator {
  for await (const element of elements) {
    if (depth === 0 || !isIterInput(element)) yield element;
    else yield* depth === 1 ? open(element) : flatten(open(element), depth - 1, open);
  }
}

export async function* intersperse<T, U>(
  elements: Elements<T>,
  separator: U,
): AsyncGenerator<T | U> {
  let first = true;
  for await (const element of elements) {
    if (!first) yield separator;
    first = false;
    yield element;
  }
}

export async function* cycle<T>(elements: Elements<T>): AsyncGenerator<T> {
  const seen: T[] = [];
  for await (const element of elements) {
    seen.push(element);
    yield element;
  }
  while (seen.length > 0) yield* seen;
}

/** Compares two values as a `Set` does. */
export function sameValueZero(a: unknown, b: unknown): boolean {
  return a === b || Object.is(a, b);
}

export async function* dedupBy<T>(
  elements: Elements<T>,
  keyOf: Mapper<T, unknown>,
): AsyncGenerator<T> {
  let previous: unknown = Symbol('none');
  for await (const element of elements) {
    const key = await keyOf(element);
    if (!sameValueZero(previous, key)) yield element;
    previous = key;
  }
}

export async function* dropLast<T>(elements: Elements<T>, count: number): AsyncGenerator<T> {
  const ring: T[] = [];
  let index = 0;
  for await (const element of elements) {
    if (index >= count) yield ring[index % count] as T;
    ring[index++ % count] = element;
  }
}

export async function* dropWhile<T>(elements: Elements<T>, test: Predicate<T>): AsyncGenerator<T> {
  let dropping = true;
  for await (const element of elements) {
    dropping &&= Boolean(await test(element));
    if (!dropping) yield element;
  }
}

export async function* takeHead<T>(elements: Elements<T>, count: number): AsyncGenerator<T> {
  let left = count;
  if (left === 0) return;
  for await (const element of elements) {
    yield element;
    if (--left === 0) return;
  }
}

export async function* takeTail<T>(elements: Elements<T>, count: number): AsyncGenerator<T> {
  if (count === 0) return;
  const ring: T[] = [];
  let index = 0;
  for await (const element of elements) ring[index++ % count] = element;
  const oldest = index > count ? index % count : 0;
  yield* [...ring.slice(oldest), ...ring.slice(0, oldest)];
}

export async function* takeWhile<T>(elements: Elements<T>, test: Predicate<T>): AsyncGenerator<T> {
  for await (const element of elements) {
    if (!(await test(element))) return;
    yield element;
  }
}
