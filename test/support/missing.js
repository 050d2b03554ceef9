import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Says that tests are skipped for want of something. Under CI nothing may be wanting. */
export function missing(what) {
  if (process.env.CI) throw new Error(`CI needs ${what}.`);
  noteSkipped(what);
}

function noteSkipped(what) {
  console.warn(`Notice: skipping the tests that need ${what}.`);
}

/**
 * The path of public data that lies beside the project, or undefined. It is no part of the
 * repository, so a copy that has no such folder passes under CI too.
 */
export function sharedData(name) {
  const folder = fileURLToPath(new URL('../../../shared', import.meta.url));
  const path = join(folder, name);
  if (existsSync(path)) return path;
  (existsSync(folder) ? missing : noteSkipped)(`../shared/${name}`);
  return undefined;
}
