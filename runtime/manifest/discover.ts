import { readdirSync, realpathSync, statSync } from 'node:fs';
import { isAbsolute, join, relative, sep } from 'node:path';

const MANIFEST_FILE = /\.(ya?ml|json)$/i;
const OTHER_TOOLS = new Set(['node_modules', 'package.json', 'package-lock.json', 'tsconfig.json']);

/**
 * Tells whether a file or folder, given by its path inside the app, is skipped in the search for
 * manifests.
 */
export function isIgnoredPath(relativePath: string): boolean {
  const parts = relativePath.split(/[\\/]/);
  return (
    parts[0] === 'data' ||
    parts.some((part) => /^[._]/.test(part) || OTHER_TOOLS.has(part.toLowerCase()))
  );
}

/** Tells whether a path is that folder, or lies in it at any depth. */
export function isInside(folder: string, path: string): boolean {
  const rest = relative(folder, path);
  return rest.split(sep)[0] !== '..' && !isAbsolute(rest);
}

export function isManifestPath(relativePath: string): boolean {
  return MANIFEST_FILE.test(relativePath) && !isIgnoredPath(relativePath);
}

/**
 * Lists the manifest files of an app, as paths inside it. Links are followed, and each file is
 * listed once.
 */
export function findManifestFiles(
  directory: string,
  unreadable: (path: string, error: unknown) => void,
): string[] {
  const found: string[] = [];
  const seen = new Set<string>();

  function visit(relativePath: string): void {
    const path = join(directory, relativePath);
    // A broken link is skipped, unless it is named like a manifest.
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
      if (relativePath === '' || !isIgnoredPath(relativePath)) visit(relativePath);
    } catch (error) {
      unreadable(relativePath, error);
    }
  }

  tryVisit('');
  return found;
}
