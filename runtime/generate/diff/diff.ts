import { accessDifferences } from './access.js';
import { apiDifferences } from './api.js';
import type { Difference } from './difference.js';
import { storageDifferences } from './storage.js';
import { AppVersion, MatchedVersions } from './versions.js';

/** Compares the apps in two folders. It needs no database. Throws a `LoadError` if either does not load. */
export async function diffApps(oldDirectory: string, directory: string): Promise<Difference[]> {
  const versions = new MatchedVersions(
    await AppVersion.load(oldDirectory),
    await AppVersion.load(directory),
  );
  return [accessDifferences, apiDifferences, storageDifferences].flatMap((find) => find(versions));
}
