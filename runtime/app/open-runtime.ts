import { openDatabase } from '../data/database.js';
import { readSecret } from '../data/migrate/meta.js';
import type { LoadOptions } from './api/app.js';
import { AppRuntime } from './app-runtime.js';
import { createLog } from './log.js';
import { migrateAndLog, mustMigrate } from './migration.js';
import { Sources } from './reload/sources.js';

/** Loads the manifests, and opens their database: set up if it is empty, refused if it is behind. */
export async function openRuntime(directory: string, options: LoadOptions): Promise<AppRuntime> {
  const log = createLog(options.logLevel ?? 'info');
  const sources = new Sources(directory);
  const model = await sources.load();
  const db = await openDatabase({
    url: options.database ?? (process.env.DATABASE_URL || undefined),
    directory: model.directory,
    pool: options.pool,
    queryTimeout: model.app.limits.query_timeout,
    log,
  });
  try {
    const migrate = options.migrate === true;
    const needed = await mustMigrate(db, model, migrate);
    const isNew = needed && (await migrateAndLog(db, model, log)).empty;
    const secret = await readSecret(db);
    return new AppRuntime({ model, sources, db, secret, log, migrate, isNew });
  } catch (error) {
    await db.close();
    throw error;
  }
}
