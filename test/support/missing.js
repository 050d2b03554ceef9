import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** Says that tests are skipped for want of something. Under CI nothing may be wanting. */
export function missing(what) {
  if (process.env.CI) throw new Error(`CI needs ${what}.`);
  console.warn(`Notice: skipping the tests that need ${what}.`);
}

/** The path of public data that lies beside the project, or undefined. */
export function sharedData(name) {
  const path = fileURLToPath(new URL(`../../../shared/${name}`, import.meta.url));
  if (existsSync(path)) return path;
  missing(`../shared/${name}`);
  return undefined;
}
