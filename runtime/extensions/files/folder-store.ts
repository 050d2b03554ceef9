import { mkdir, open, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import type { ByteRange, FileStore } from './store.js';

/** Keeps each file in a subfolder that is named by the start of its key, so that no folder grows too large. */
export class FolderStore implements FileStore {
  constructor(private readonly folder: string) {}

  /** Writes in place, since nothing refers to the key before this has returned. */
  async put(key: string, content: AsyncIterable<Uint8Array>): Promise<void> {
    const path = this.#pathOf(key);
    const created = await mkdir(dirname(path), { recursive: true });
    const file = await open(path, 'wx');
    try {
      await writeFile(file, content);
      await file.sync();
    } finally {
      await file.close();
    }
    // The record will outlast a loss of power, so the folder's entry for the file has to as well.
    await syncFolder(dirname(path));
    if (created !== undefined) await syncFolder(this.folder);
  }

  async open(key: string, range?: ByteRange): Promise<Readable | undefined> {
    try {
      return (await open(this.#pathOf(key))).createReadStream(range);
    } catch (error) {
      if (error instanceof Error && 'code' in error && error.code === 'ENOENT') return undefined;
      throw error;
    }
  }

  remove(key: string): Promise<void> {
    return rm(this.#pathOf(key), { force: true });
  }

  #pathOf(key: string): string {
    return join(this.folder, key.slice(0, 2), key);
  }
}

async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder, and needs no such step.
  if (process.platform === 'win32') return;
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}
