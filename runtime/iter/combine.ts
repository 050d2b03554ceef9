import type { IterSource } from './source.js';

interface Part<T> extends AsyncIterable<T> {
  next(): Promise<IteratorResult<T, undefined>>;
  close(): Promise<void>;
}

/**
 * Makes a source that closes `parts` with it. A generator's own `finally` never runs if it was not
 * started.
 */
export function closingParts<T>(
  parts: readonly Pick<Part<unknown>, 'close'>[],
  generator: AsyncGenerator<T>,
): IterSource<T> {
  return {
    next: () => generator.next(),
    async close() {
      const closed = await Promise.allSettled(parts.map((part) => part.close()));
      await generator.return(undefined);
      for (const outcome of closed) if (outcome.status === 'rejected') throw outcome.reason;
    },
  };
}

export async function* concat<T>(parts: readonly Part<T>[]): AsyncGenerator<T> {
  for (const part of parts) yield* part;
}

export async function* zip<T>(parts: readonly Part<T>[]): AsyncGenerator<T[]> {
  while (parts.length > 0) {
    const row: T[] = [];
    for (const part of parts) {
      const next = await part.next();
      if (next.done) return;
      row.push(next.value);
    }
    yield row;
  }
}

export function range(start: number, end: number, step: number): IterSource<number> {
  if (!Number.isFinite(start) || Number.isNaN(Number(end)) || !Number.isFinite(step) || !step) {
    throw new RangeError('Iter.range takes a start, an end and a step that is not 0.');
  }
  let index = 0;
  return {
    next() {
      const value = start + step * index++;
      return (step > 0 ? value < end : value > end) ? { value } : { done: true };
    },
  };
}
