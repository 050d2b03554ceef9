import type { IterSource, IterStep, Predicate } from './source.js';

interface Readable<T> {
  next(): Promise<IteratorResult<T, undefined>>;
  close(): Promise<void>;
}

/** One of the two outputs, with the elements that were read for it while the other was being read. */
interface Side<T> {
  waiting: T[];
  taken: number;
  isClosed: boolean;
}

/** Divides the elements into those that pass the test and the others. The source closes when both have. */
export function split<T>(source: Readable<T>, test: Predicate<T>): [IterSource<T>, IterSource<T>] {
  const newSide = (): Side<T> => ({ waiting: [], taken: 0, isClosed: false });
  const [passing, failing] = [newSide(), newSide()];
  let reading: Promise<boolean> | undefined;

  /** Moves one element to its side, and says whether there was one. */
  async function readOne(): Promise<boolean> {
    try {
      const next = await source.next();
      if (next.done) return false;
      const side = (await test(next.value)) ? passing : failing;
      if (!side.isClosed) side.waiting.push(next.value);
    } catch (error) {
      // `reading` keeps the failure, so that the other side does not take it for the end.
      await source.close().catch(() => undefined);
      throw error;
    }
    reading = undefined;
    return true;
  }

  const sourceOf = (side: Side<T>): IterSource<T> => ({
    async next(): Promise<IterStep<T>> {
      while (side.taken === side.waiting.length) {
        [side.waiting, side.taken] = [[], 0];
        if (!(await (reading ??= readOne()))) return { done: true };
      }
      return { value: side.waiting[side.taken++] as T };
    },
    async close() {
      Object.assign(side, newSide(), { isClosed: true });
      if (passing.isClosed && failing.isClosed) await source.close();
    },
  });
  return [sourceOf(passing), sourceOf(failing)];
}
