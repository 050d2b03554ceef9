import { statSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { findManifestFiles } from '../../manifest/discover.js';

/** The stats of the non-empty source files, by absolute path. An empty file counts as missing. */
export type FileSnapshot = ReadonlyMap<string, Stats>;

export function takeSnapshot(directory: string, modules: readonly string[]): FileSnapshot {
  // Unreadable paths are ignored here, because the load reports them.
  const manifests = findManifestFiles(directory, () => {}).map((path) => join(directory, path));
  return statsOf([...manifests, ...modules]);
}

export function statsOf(paths: readonly string[]): FileSnapshot {
  const snapshot = new Map<string, Stats>();
  for (const path of paths) {
    const stats = tryStat(path);
    if (stats !== undefined && stats.size > 0) snapshot.set(path, stats);
  }
  return snapshot;
}

export function sameSnapshot(a: FileSnapshot, b: FileSnapshot): boolean {
  return a.size === b.size && [...a].every(([path, stats]) => sameFile(stats, b.get(path)));
}

function sameFile(a: Stats, b: Stats | undefined): boolean {
  return (
    a.ino === b?.ino && a.size === b.size && a.mtimeMs === b.mtimeMs && a.ctimeMs === b.ctimeMs
  );
}

function tryStat(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}
