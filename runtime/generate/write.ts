import {
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { messageOf } from '../errors/ashlar-error.js';
import type { Generated } from './generators.js';

/** Gives the paths of the files that changed. The others are not touched, so no tool wakes. */
export function writeGenerated(path: string, generated: Generated): string[] {
  if (typeof generated === 'string') return writeIfChanged(path, generated) ? [path] : [];
  return [...generated].flatMap(([name, text]) => writeGenerated(join(path, name), text));
}

function writeIfChanged(path: string, text: string): boolean {
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw new Error('it is a folder');
    if (existing?.isFile() && readFileSync(path, 'utf8') === text) return false;
    // A pipe or a device is written to, and must not be replaced.
    if (existing && !existing.isFile()) writeFileSync(path, text);
    else replace(existing ? realpathSync(path) : path, text);
    return true;
  } catch (cause) {
    throw new Error(`cannot write ${path}: ${messageOf(cause)}`, { cause });
  }
}

/** An editor that reads the file meanwhile sees the old text or the new, never half. */
function replace(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  const draft = join(dirname(path), `.${basename(path)}.${process.pid}`);
  try {
    writeFileSync(draft, text);
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}
