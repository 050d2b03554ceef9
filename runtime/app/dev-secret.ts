import { randomBytes } from 'node:crypto';
import { linkSync, mkdirSync, readFileSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Returns the development secret. It is created if missing, in a file that only its owner can read
 * and that git ignores.
 */
export function ensureDevSecret(directory: string): string {
  const folder = join(directory, '.ashlar');
  const file = join(folder, 'dev-secret');
  mkdirSync(folder, { recursive: true });
  if (!existsSync(join(folder, '.gitignore'))) writeFileSync(join(folder, '.gitignore'), '*\n');
  if (!existsSync(file)) createOnce(file, `${randomBytes(32).toString('hex')}\n`);
  return readFileSync(file, 'utf8').trim();
}

/**
 * Creates a file unless it exists. Linking is atomic, so processes that start together all read the
 * same content.
 */
function createOnce(file: string, content: string): void {
  const draft = `${file}.${process.pid}`;
  writeFileSync(draft, content, { mode: 0o600 });
  try {
    linkSync(draft, file);
  } catch (error) {
    if (!existsSync(file)) throw error;
  } finally {
    rmSync(draft);
  }
}
