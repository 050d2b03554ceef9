import { createReadStream } from 'node:fs';
import { inaccessible } from './file-error.js';

export interface NamedFile {
  readonly path: string;
  /** The name by which messages refer to the file. */
  readonly name: string;
}

export async function* readBytes({ path, name }: NamedFile): AsyncGenerator<Buffer> {
  try {
    yield* createReadStream(path) as AsyncIterable<Buffer>;
  } catch (error) {
    throw inaccessible(name, error);
  }
}

export async function firstOf<T>(items: AsyncIterable<T>): Promise<T | undefined> {
  for await (const item of items) return item;
  return undefined;
}

export function countLineBreaks(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}
