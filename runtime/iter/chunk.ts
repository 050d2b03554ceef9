import type { Mapper } from './source.js';
import { sameValueZero } from './transform.js';

export async function* chunkEvery<T>(
  elements: AsyncIterable<T>,
  count: number,
  step: number,
  leftover: Iterable<T> | AsyncIterable<T> | 'discard',
): AsyncGenerator<T[]> {
  let chunk: T[] = [];
  let toSkip = 0;
  for await (const element of elements) {
    if (toSkip > 0) toSkip--;
    else if (chunk.push(element) === count) {
      const full = chunk;
      chunk = full.slice(step);
      toSkip = Math.max(0, step - count);
      yield full;
    }
  }
  if (chunk.length === 0 || leftover === 'discard') return;
  for await (const padding of leftover) if (chunk.push(padding) === count) break;
  yield chunk;
}

export async function* chunkWhile<T>(
  elements: AsyncIterable<T>,
  together: (previous: T, next: T) => unknown,
): AsyncGenerator<T[]> {
  let chunk: T[] = [];
  for await (const element of elements) {
    if (chunk.length > 0 && !(await together(chunk.at(-1) as T, element))) {
      yield chunk;
      chunk = [];
    }
    chunk.push(element);
  }
  if (chunk.length > 0) yield chunk;
}

export async function* chunkBy<T>(
  elements: AsyncIterable<T>,
  keyOf: Mapper<T, unknown>,
): AsyncGenerator<T[]> {
  let chunk: T[] = [];
  let chunkKey: unknown;
  for await (const element of elements) {
    const key = await keyOf(element);
    if (chunk.length > 0 && !sameValueZero(chunkKey, key)) {
      yield chunk;
      chunk = [];
    }
    chunk.push(element);
    chunkKey = key;
  }
  if (chunk.length > 0) yield chunk;
}
