import { randomBytes } from 'node:crypto';
import { linkSync, mkdirSync, readFileSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

function secretFile(directory: string): string {
  return join(directory, '.ashlar', 'dev-secret');
}

/** The key that signs tokens in development, if one was made. Production never reads it. */
export function readDevSecret(directory: string): string | undefined {
  const file = secretFile(directory);
  return existsSync(file) ? readFileSync(file, 'utf8').trim() : undefined;
}

/** Makes the key if there is none, where only its owner can read it and git does not see it. */
export function ensureDevSecret(directory: string): string {
  const file = secretFile(directory);
  const folder = join(directory, '.ashlar');
  mkdirSync(folder, { recursive: true });
  if (!existsSync(join(folder, '.gitignore'))) writeFileSync(join(folder, '.gitignore'), '*\n');
  if (!existsSync(file)) createOnce(file, `${randomBytes(32).toString('hex')}\n`);
  return readFileSync(file, 'utf8').trim();
}

/** A link is made whole or not at all, so processes that start together agree on one content. */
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
