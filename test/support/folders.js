import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onCleanup } from './cleanup.js';

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
export const STORE = join(PROJECT, 'manifests');

/** `files` maps paths to text, bytes, or an object to be written as JSON. */
export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    const isText = typeof content === 'string' || Buffer.isBuffer(content);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, isText ? content : JSON.stringify(content, null, 2));
  }
}

/** A throwaway folder with these files. A lone string is its `app.yaml`. */
export function tempFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'ashlar-'));
  onCleanup(() => rmSync(folder, { recursive: true, force: true }));
  writeFiles(folder, typeof files === 'string' ? { 'app.yaml': files } : files);
  return folder;
}
