import type { Stats } from 'node:fs';
import { relative } from 'node:path';
import { watch, type FSWatcher } from 'chokidar';
import { messageOf } from '../../errors/ashlar-error.js';
import { isIgnoredPath, isManifestPath } from '../../manifest/discover.js';
import type { Logger } from '../../model/code.js';
import type { Reloader } from './reloader.js';

/** This delay lets the several writes of one save, or of one "save all", cause a single reload. */
const DEBOUNCE_MS = 25;
/**
 * Polling catches changes that raise no event, as on a shared volume or when the folder itself is
 * replaced.
 */
const POLL_MS = 1000;

/**
 * Reloads the app when a source file changes. An event only triggers a comparison of the files, so
 * an event that is repeated, late or unrelated causes no reload.
 */
export class SourceWatcher {
  readonly #files: FSWatcher;
  readonly #sweep = setInterval(() => this.#prompt(), POLL_MS);
  readonly #stopHearing: () => void;
  #modules: ReadonlySet<string> = new Set();
  #look: NodeJS.Timeout | undefined;

  constructor(
    private readonly reloader: Reloader,
    log: Logger,
  ) {
    const ignored = (path: string, stats?: Stats) => !this.#matters(path, stats);
    this.#files = watch(reloader.sources.directory, { ignored, ignoreInitial: true })
      .on('all', () => this.#prompt())
      // Chokidar drops a change that comes soon after another, but not its raw event.
      .on('raw', () => this.#prompt())
      .on('error', (error) => log.warn({ reason: messageOf(error) }, 'Changes may be seen late.'));
    this.#stopHearing = reloader.afterEach(() => this.#afterReload());
    this.#afterReload();
  }

  async close(): Promise<void> {
    this.#stopHearing();
    clearInterval(this.#sweep);
    clearTimeout(this.#look);
    await this.#files.close();
  }

  #matters(path: string, stats?: Stats): boolean {
    if (this.#modules.has(path)) return true;
    const inside = relative(this.reloader.sources.directory, path);
    return stats?.isFile() === true ? isManifestPath(inside) : !isIgnoredPath(inside);
  }

  #afterReload(): void {
    const earlier = this.#modules;
    this.#modules = new Set(this.reloader.sources.modules);
    const added = [...this.#modules].filter((path) => !earlier.has(path));
    if (added.length > 0) this.#files.add(added);
    this.#prompt();
  }

  #prompt(): void {
    this.#look ??= setTimeout(() => {
      this.#look = undefined;
      // A reload in progress may still pick up the change, and its end triggers another check.
      if (!this.reloader.isBusy && this.reloader.sources.haveChanged()) void this.reloader.reload();
    }, DEBOUNCE_MS);
  }
}
