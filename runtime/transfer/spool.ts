import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { extname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { NamedFile } from './read/bytes.js';
import { withoutGz } from './read/open.js';
import { inaccessible } from './read/file-error.js';

/**
 * Runs the work on a file that can be read more than once. A pipe cannot, so it is first copied to
 * disk. `-` is standard input.
 */
export async function withRereadableFile<T>(
  path: string,
  work: (file: NamedFile) => Promise<T>,
): Promise<T> {
  const isInput = path === '-' || path === '/dev/stdin';
  const name = isInput ? 'stdin' : path;
  const refuse = (error: unknown): never => {
    throw inaccessible(name, error);
  };
  const found = isInput ? undefined : await stat(path).catch(refuse);
  if (found?.isFile()) return work({ path, name });

  const folder = await mkdtemp(join(tmpdir(), 'ashlar-import-'));
  try {
    const copy = join(folder, `input${extname(withoutGz(path))}`);
    const input = isInput ? process.stdin : createReadStream(path);
    await pipeline(input, createWriteStream(copy)).catch(refuse);
    return await work({ path: copy, name });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
