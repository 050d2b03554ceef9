import type { Database } from '../../data/sql/database.js';
import { declaredTables } from '../../data/sql/migrate/declared-tables.js';
import { messageOf } from '../../errors/ashlar-error.js';
import { LoadError } from '../../errors/diagnostic.js';
import type { Logger } from '../../model/code.js';
import type { Model } from '../../model/model.js';
import { Listeners } from '../listeners.js';
import { prepareDatabase, type MigrationMode } from '../migration.js';
import { OpenSources, type SourceSettings } from '../open-sources.js';
import { closedError, type RequestBarrier } from '../request-barrier.js';
import type { ReloadFailure } from '../served-app.js';
import type { AppSources } from './sources.js';

interface ReloaderOptions {
  readonly sources: AppSources;
  readonly db: Database;
  readonly barrier: RequestBarrier;
  readonly log: Logger;
  readonly migrationMode: MigrationMode;
  readonly sourceUrls: SourceSettings['sourceUrls'];
  current(): Model;
  dataSources(): OpenSources;
  swap(model: Model, dataSources: OpenSources): void;
  startExtensions(): Promise<void>;
  /** Runs the new model's pending reactors with `once: true`. */
  runOnce(): Promise<void>;
}

export type ReloadOutcome =
  | { readonly kind: 'reloaded'; readonly model: Model }
  | { readonly kind: 'failed'; readonly failure: ReloadFailure; readonly error: unknown };

/**
 * Loads a new model beside the current one, migrates, and swaps it in. Only one reload runs at a
 * time.
 */
export class Reloader {
  readonly #parts: ReloaderOptions;
  readonly #listeners: Listeners;
  #latest: Promise<unknown> = Promise.resolve();
  #waiting: Promise<ReloadOutcome> | undefined;
  #failure: ReloadFailure | undefined;
  #busy = false;
  #closed = false;

  constructor(parts: ReloaderOptions) {
    this.#parts = parts;
    this.#listeners = new Listeners(parts.log);
  }

  get failure(): ReloadFailure | undefined {
    return this.#failure;
  }

  get isBusy(): boolean {
    return this.#busy;
  }

  get sources(): AppSources {
    return this.#parts.sources;
  }

  /**
   * Calls the hook after every reload, including a failed one. Returns the function that removes
   * it.
   */
  afterEach(hook: (outcome: ReloadOutcome) => unknown): () => void {
    return this.#listeners.add('reload', hook);
  }

  /**
   * Reloads the files as they are at the time of the call or later, and never rejects. Calls made
   * during a reload share the next one.
   */
  reload(): Promise<ReloadOutcome> {
    this.#waiting ??= this.#latest.then(() => {
      this.#waiting = undefined;
      return this.#closed ? failed('load_failed', closedError()) : this.#reloadNow();
    });
    this.#latest = this.#waiting;
    return this.#waiting;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#latest;
  }

  async #reloadNow(): Promise<ReloadOutcome> {
    const { log } = this.#parts;
    const start = performance.now();
    this.#busy = true;
    const outcome = await this.#attempt();
    this.#busy = false;
    if (outcome.kind === 'failed') {
      this.#failure = outcome.failure;
      log.error(outcome.failure, 'The reload failed, and the old model keeps serving.');
    } else {
      this.#failure = undefined;
      log.info({ ms: Math.round(performance.now() - start) }, 'Reloaded.');
    }
    this.#listeners.emit('reload', outcome);
    return outcome;
  }

  async #attempt(): Promise<ReloadOutcome> {
    let stage: ReloadFailure['code'] = 'load_failed';
    try {
      const model = await this.#parts.sources.load();
      stage = 'migration_failed';
      await this.#adopt(model);
      // The new model is already serving, so a failure here does not fail the reload.
      await this.#parts.startExtensions().catch((err: unknown) => {
        this.#parts.log.error({ err }, 'An extension failed to start.');
      });
      await this.#parts.runOnce().catch((err: unknown) => {
        this.#parts.log.error({ err }, 'A reactor that runs once did not succeed.');
      });
      return { kind: 'reloaded', model };
    } catch (error) {
      return failed(stage, error);
    }
  }

  /**
   * Migrates to the model and swaps it in. If this process's own tables were edited, it may migrate
   * even to an earlier shape.
   */
  async #adopt(model: Model): Promise<void> {
    const parts = this.#parts;
    const { db, log, barrier } = parts;
    const shapeOf = (each: Model): string =>
      JSON.stringify(
        [...each.sources.values()].flatMap(({ name, kind }) =>
          kind === 'database' ? declaredTables(each, name) : [],
        ),
      );
    const isEdited =
      parts.migrationMode === 'forward' && shapeOf(model) !== shapeOf(parts.current());
    const migrationMode = isEdited ? 'anywhere' : parts.migrationMode;
    const earlier = parts.dataSources();
    const opened = await OpenSources.open(
      model,
      { log, migrationMode, sourceUrls: parts.sourceUrls },
      earlier,
    );
    try {
      await prepareDatabase({
        db,
        model,
        migrationMode,
        log,
        reload: { gate: barrier, swap: () => parts.swap(model, opened) },
      });
    } finally {
      const serving = parts.dataSources();
      await (serving === opened ? earlier : opened).close(serving);
    }
  }
}

function failed(code: ReloadFailure['code'], error: unknown): ReloadOutcome {
  const diagnostics = error instanceof LoadError ? error.diagnostics : [];
  return { kind: 'failed', failure: { code, message: messageOf(error), diagnostics }, error };
}
