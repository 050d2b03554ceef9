import { readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';

const MANIFEST_FILE = /\.(ya?ml|json)$/i;
const OTHER_TOOLS = new Set(['node_modules', 'package.json', 'package-lock.json', 'tsconfig.json']);

/** Whether a file or folder, given by its path inside the app, is passed over. */
export function isLeftOut(relativePath: string): boolean {
  const parts = relativePath.split(/[\\/]/);
  return (
    parts[0] === 'data' ||
    parts.some((part) => /^[._]/.test(part) || OTHER_TOOLS.has(part.toLowerCase()))
  );
}

export function isManifestPath(relativePath: string): boolean {
  return MANIFEST_FILE.test(relativePath) && !isLeftOut(relativePath);
}

/** The manifest files of an app, as paths inside it. Links are followed, to each file once. */
export function discover(
  directory: string,
  unreadable: (path: string, error: unknown) => void,
): string[] {
  const found: string[] = [];
  const seen = new Set<string>();

  function visit(relativePath: string): void {
    const path = join(directory, relativePath);
    // A link to nothing is no file, unless its name says that a manifest is missing.
    const stats = statSync(path, { throwIfNoEntry: isManifestPath(relativePath) });
    const isManifest = stats?.isFile() === true && isManifestPath(relativePath);
    if (!isManifest && !stats?.isDirectory()) return;
    const real = realpathSync.native(path);
    if (seen.has(real)) return;
    seen.add(real);
    if (isManifest) found.push(relativePath);
    else for (const name of readdirSync(path).sort()) tryVisit(join(relativePath, name));
  }

  function tryVisit(relativePath: string): void {
    try {
      if (relativePath === '' || !isLeftOut(relativePath)) visit(relativePath);
    } catch (error) {
      unreadable(relativePath, error);
    }
  }

  tryVisit('');
  return found;
}
