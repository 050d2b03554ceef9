import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { AshlarError, messageOf } from '../../errors/ashlar-error.js';
import { fileError, inaccessible } from './file-error.js';

export interface NamedFile {
  readonly path: string;
  /** The name by which messages refer to the file. */
  readonly name: string;
}

const GZIP_MAGIC = '\x1f\x8b';
const MAX_PACKING_RATIO = 200;
const ALWAYS_UNPACKED_MB = 100;
const CHUNK_BYTES = 64 * 1024;

/** Throws if a packed file of that size may not unpack to so many bytes. A small file could otherwise fill the database. */
export function checkUnpackedSize(name: string, packed: number, unpacked: number): void {
  if (unpacked <= Math.max(ALWAYS_UNPACKED_MB * 2 ** 20, packed * MAX_PACKING_RATIO)) return;
  throw new AshlarError({
    code: 'limit_exceeded',
    message: `${name}: it unpacks to more than ${ALWAYS_UNPACKED_MB} MB and ${MAX_PACKING_RATIO} times its size, the limit of a packed file`,
    hint: 'if you trust it, import it as a plain text file',
  });
}

/** Yields the file's bytes, unpacked if it is packed with gzip. */
export async function* readBytes({ path, name }: NamedFile): AsyncGenerator<Buffer> {
  let packed: number | undefined;
  try {
    packed = await packedSizeOf(path);
    if (packed === undefined) {
      yield* createReadStream(path) as AsyncIterable<Buffer>;
      return;
    }
    // An error of either stream reaches the loop, so the callback has nothing to do.
    const unpacked = pipeline(
      createReadStream(path),
      createGunzip({ chunkSize: CHUNK_BYTES }),
      () => {},
    );
    let size = 0;
    for await (const bytes of unpacked as AsyncIterable<Buffer>) {
      checkUnpackedSize(name, packed, (size += bytes.length));
      yield bytes;
    }
  } catch (error) {
    if (error instanceof AshlarError) throw error;
    if (packed === undefined) throw inaccessible(name, error);
    throw fileError(name, `it cannot be unpacked: ${messageOf(error)}`, 'it may be cut short');
  }
}

/** Returns the size of a gzip file, or undefined for any other. */
async function packedSizeOf(path: string): Promise<number | undefined> {
  const handle = await open(path);
  try {
    const { buffer } = await handle.read(Buffer.alloc(GZIP_MAGIC.length));
    return buffer.toString('latin1') === GZIP_MAGIC ? (await handle.stat()).size : undefined;
  } finally {
    await handle.close();
  }
}

export async function firstOf<T>(items: AsyncIterable<T>): Promise<T | undefined> {
  for await (const item of items) return item;
  return undefined;
}

export function countLineBreaks(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}
