import { Modules } from '../manifest/modules.js';
import type { ParsedFiles } from '../manifest/read.js';

/** What one app keeps from a load to the next, so that a reload redoes only what changed. */
export class LoadCache {
  readonly parsed: ParsedFiles = new Map();
  #modules?: Modules;

  /** The app's modules that the last load used or missed, as absolute paths, also if it failed. */
  get moduleFiles(): string[] {
    return this.#modules?.files ?? [];
  }

  /** Modules keep their state until one of them changes. Then all are evaluated afresh. */
  modulesOf(directory: string): Modules {
    if (!this.#modules || this.#modules.isStale()) this.#modules = new Modules(directory);
    return this.#modules;
  }
}
