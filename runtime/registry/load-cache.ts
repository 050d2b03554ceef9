import { AppModules } from '../manifest/modules.js';
import type { ParsedFiles } from '../manifest/read.js';

/**
 * Holds an app's parsed files and modules between loads, so that a reload redoes only what changed.
 */
export class LoadCache {
  readonly parsed: ParsedFiles = new Map();
  #modules?: AppModules;

  /**
   * The absolute paths of the app's modules that the last load used or failed to find, even if that
   * load failed.
   */
  get moduleFiles(): string[] {
    return this.#modules?.files ?? [];
  }

  /**
   * Returns the app's modules. They keep their state until one of them changes, and then all are
   * evaluated again.
   */
  modulesOf(directory: string): AppModules {
    if (!this.#modules || this.#modules.isStale()) this.#modules = new AppModules(directory);
    return this.#modules;
  }
}
