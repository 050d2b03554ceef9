import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { messageOf } from '../errors/ashlar-error.js';
import type { GeneratedOutput } from './generators.js';

/**
 * Writes generated output, and tells whether anything changed. An up-to-date file is not touched,
 * so that no file watcher is triggered.
 */
export function writeGenerated(path: string, generated: GeneratedOutput): boolean {
  return withWriteError(path, () =>
    typeof generated === 'string' ? writeFile(path, generated) : writeFolder(path, generated),
  );
}

/** Writes a file unless something exists at that path, and tells whether it did. */
export function writeNew(path: string, text: string): boolean {
  return withWriteError(path, () => {
    fs.mkdirSync(dirname(path), { recursive: true });
    if (fs.lstatSync(path, { throwIfNoEntry: false })) return false;
    fs.writeFileSync(path, text, { flag: 'wx' });
    return true;
  });
}

function withWriteError(path: string, work: () => boolean): boolean {
  try {
    return work();
  } catch (cause) {
    throw new Error(`cannot write ${path}: ${messageOf(cause)}`, { cause });
  }
}

/**
 * Writes a folder of generated files. An existing file is replaced, or removed as left over, only
 * if it starts with the same line as the generated ones.
 */
function writeFolder(folder: string, files: ReadonlyMap<string, string>): boolean {
  const [sample = ''] = files.values();
  const [banner = ''] = sample.split('\n', 1);
  const isGenerated = (name: string) =>
    banner !== '' && fs.readFileSync(join(folder, name), 'utf8').startsWith(banner);
  fs.mkdirSync(folder, { recursive: true });
  const inTheWay = [...files.keys()].find(
    (name) => fs.existsSync(join(folder, name)) && !isGenerated(name),
  );
  if (inTheWay !== undefined)
    throw new Error(`its ${inTheWay} was not generated, and would be lost`);
  const leftOver = fs
    .readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && !files.has(entry.name) && isGenerated(entry.name));
  for (const { name } of leftOver) fs.rmSync(join(folder, name));
  const written = [...files].filter(([name, text]) => writeFile(join(folder, name), text));
  return leftOver.length + written.length > 0;
}

function writeFile(path: string, text: string): boolean {
  const existing = fs.statSync(path, { throwIfNoEntry: false });
  if (existing?.isDirectory()) throw new Error('it is a folder');
  if (existing?.isFile() && fs.readFileSync(path, 'utf8') === text) return false;
  // A pipe or a device is written in place, because it must not be replaced.
  if (existing && !existing.isFile()) fs.writeFileSync(path, text);
  else replaceAtomically(existing ? fs.realpathSync(path) : path, text);
  return true;
}

/** Writes a temporary file and renames it, so that an editor never reads a half-written file. */
function replaceAtomically(path: string, text: string): void {
  fs.mkdirSync(dirname(path), { recursive: true });
  const draft = join(dirname(path), `.${basename(path)}.${process.pid}`);
  try {
    fs.writeFileSync(draft, text);
    fs.renameSync(draft, path);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}
