import type { Stats } from 'node:fs';
import { relative } from 'node:path';
import { watch, type FSWatcher } from 'chokidar';
import { messageOf } from '../../errors/ashlar-error.js';
import { isLeftOut, isManifestPath } from '../../manifest/discover.js';
import type { Logger } from '../../model/code.js';
import type { Reloader } from './reloader.js';

/** Lets the few writes of one save, or the files of one "save all", arrive. */
const GATHER_MS = 25;
/** For changes that raise no event: on a shared volume, or when the folder itself is replaced. */
const SWEEP_MS = 1000;

/**
 * Reloads when a source changes. An event only prompts a look at the files, and the files decide:
 * so an event that comes twice, late, or for another file reloads nothing.
 */
export class Watcher {
  readonly #files: FSWatcher;
  readonly #sweep = setInterval(() => this.#prompt(), SWEEP_MS);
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
    return stats?.isFile() === true ? isManifestPath(inside) : !isLeftOut(inside);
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
      // A reload under way may yet take the change in, and its end prompts another look.
      if (!this.reloader.isBusy && this.reloader.sources.haveChanged()) void this.reloader.reload();
    }, GATHER_MS);
  }
}
