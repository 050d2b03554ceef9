import { openDatabase } from '../data/sql/database.js';
import { readSecret } from '../data/sql/migrate/meta.js';
import type { App, LoadOptions } from './api/app.js';
import { AppRuntime } from './app-runtime.js';
import { createLog } from './log.js';
import { prepareDatabase, type MigrationMode } from './migration.js';
import { runPendingOnce } from './once.js';
import { OpenSources } from './open-sources.js';
import { AppSources } from './reload/sources.js';
import type { TestSettings } from './test-settings.js';

export interface OpenRuntimeOptions extends LoadOptions {
  /** Whether the app runs under `ashlar dev`. */
  readonly dev?: boolean;
  readonly testing?: TestSettings;
  /** Overrides `migrate`. */
  readonly migrationMode?: MigrationMode;
  /** Is called for each reactor with `once: true` that succeeds during the start. */
  readonly onRanOnce?: (reactor: string) => void;
}

/**
 * Loads the manifests and opens their database. An empty database is set up, and one that is behind
 * is refused unless migrating is allowed.
 */
export async function openRuntime(
  directory: string,
  options: OpenRuntimeOptions,
  createApp: (runtime: AppRuntime) => Promise<App>,
): Promise<AppRuntime> {
  const log = createLog(options.logLevel ?? 'info');
  const sources = new AppSources(directory);
  const model = await sources.load();
  const db = await openDatabase({
    url: options.database ?? (process.env.DATABASE_URL || undefined),
    directory: model.directory,
    pool: options.pool,
    queryTimeout: model.app.limits.query_timeout,
    log,
  });
  let runtime: AppRuntime | undefined;
  let dataSources: OpenSources | undefined;
  try {
    const migrationMode = options.migrationMode ?? (options.migrate === true ? 'forward' : 'none');
    const { empty: isNew } = await prepareDatabase({ db, model, migrationMode, log });
    dataSources = await OpenSources.open(model, {
      log,
      migrationMode,
      sourceUrls: options.testing?.sourceUrls,
    });
    dataSources.adopt();
    const secret = await readSecret(db);
    const settings = {
      dev: options.dev === true,
      metrics: options.metrics === true,
      testing: options.testing,
    };
    runtime = new AppRuntime({
      model,
      sources,
      db,
      dataSources,
      secret,
      log,
      migrationMode,
      isNew,
      settings,
      createApp,
    });
    await runtime.startExtensions();
    await runPendingOnce(runtime, isNew || migrationMode !== 'none', options.onRanOnce);
    return runtime;
  } catch (error) {
    await (runtime ? runtime.close() : Promise.all([db.close(), dataSources?.close()]));
    throw error;
  }
}
