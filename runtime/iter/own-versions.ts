import type { IterCursor } from './cursor.js';
import { ownVersion, type IterInput } from './source.js';

const words = (text: string): string[] => text.trim().split(/\s+/);

const LAZY = words(`
  map mapEvery filter flatMap flatten append prepend intersperse cycle dedup dedupBy uniq withIndex
  stepBy drop dropEvery dropWhile takeHead takeTail takeWhile chunkBy chunkEvery chunkWhile`);
const READING = words('peek isEmpty at find findIndex findValue takeChunk');
const FINISHING = words('toArray each reduce count all any includes min max minBy maxBy minMax');

type Method = (...args: unknown[]) => unknown;

/**
 * Puts a source's own methods in place of the defaults. After a default `peek` the source is ahead
 * of its reader, and the default serves until they are level again.
 */
export function adoptOwnVersions<T>(
  iter: object,
  source: object,
  cursor: IterCursor<T>,
  derive: (input: IterInput<unknown>) => unknown,
): void {
  const adopt = (names: readonly string[], call: (run: () => unknown) => unknown): void => {
    for (const name of names) {
      const own = ownVersion(source, name);
      if (own === undefined) continue;
      const usual = Reflect.get(iter, name) as Method;
      const method: Method = (...args) =>
        cursor.isAtSourcePosition ? call(() => own(...args)) : usual.apply(iter, args);
      Reflect.set(iter, name, method);
    }
  };
  const read = async (run: () => unknown): Promise<unknown> => {
    try {
      return await run();
    } catch (error) {
      return cursor.fail(error);
    }
  };

  adopt(LAZY, (run) => {
    const result = run() as IterInput<unknown> | undefined;
    // A source may move itself, rather than give a new one.
    return result === undefined || result === source ? iter : derive(result);
  });
  adopt(READING, read);
  adopt(FINISHING, async (run) => {
    const result = await read(run);
    await cursor.close();
    return result;
  });
}
