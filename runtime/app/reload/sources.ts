import type { Stats } from 'node:fs';
import { relative, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isManifestPath } from '../../manifest/discover.js';
import type { Model } from '../../model/model.js';
import { LoadCache } from '../../registry/load-cache.js';
import { loadModel } from '../load-model.js';
import { sameSnapshot, statsOf, takeSnapshot, type FileSnapshot } from './snapshot.js';

/** A file that is missing or empty for less than this is being saved, not deleted. */
const GRACE_MS = 1000;
const POLL_MS = 15;
const MAX_LOADS = 10;

/**
 * Loads an app's manifests and modules from disk, at a moment when no editor is in the middle of
 * saving them.
 */
export class AppSources {
  readonly directory: string;
  readonly #cache = new LoadCache();
  readonly #asGiven: string;
  #read: FileSnapshot = new Map();

  constructor(directory: string) {
    this.#asGiven = directory;
    this.directory = resolve(directory);
  }

  /** The modules that the last load used or looked for, whether or not it succeeded. */
  get modules(): readonly string[] {
    return this.#cache.moduleFiles;
  }

  /** Returns whether any file has changed since the last load. */
  haveChanged(): boolean {
    return !sameSnapshot(this.#read, takeSnapshot(this.directory, this.modules));
  }

  async load(): Promise<Model> {
    for (let loads = 1; ; loads++) {
      const before = await this.#settle();
      const startedAt = Date.now();
      const known = new Set(this.modules);
      const loading = loadModel(this.#folderName(), this.#cache);
      await Promise.allSettled([loading]);
      const met = statsOf(this.modules.filter((path) => !known.has(path)));
      const undisturbed =
        sameSnapshot(before, takeSnapshot(this.directory, [...known])) &&
        [...met.values()].every(({ ctimeMs }) => ctimeMs < startedAt);
      this.#remember(new Map([...before, ...met]), known);
      if (undisturbed || loads === MAX_LOADS) return loading;
    }
  }

  /** Waits briefly for each file that has disappeared since the last load to come back. */
  async #settle(): Promise<FileSnapshot> {
    const goneSince = new Map<string, number>();
    for (;;) {
      const snapshot = takeSnapshot(this.directory, this.modules);
      const now = performance.now();
      const gone = [...this.#read.keys()].filter((path) => !snapshot.has(path));
      for (const path of gone) if (!goneSince.has(path)) goneSince.set(path, now);
      if (gone.every((path) => now - (goneSince.get(path) ?? now) >= GRACE_MS)) return snapshot;
      await sleep(POLL_MS);
    }
  }

  /** Records the files that were read, except modules that the manifests no longer name. */
  #remember(read: Map<string, Stats>, earlierModules: ReadonlySet<string>): void {
    const named = new Set(this.modules);
    for (const path of earlierModules) {
      if (!named.has(path) && !isManifestPath(relative(this.directory, path))) read.delete(path);
    }
    this.#read = read;
  }

  /**
   * Returns the folder as the user wrote it, for diagnostics, as long as that name still resolves
   * to the same folder.
   */
  #folderName(): string {
    return resolve(this.#asGiven) === this.directory ? this.#asGiven : this.directory;
  }
}
