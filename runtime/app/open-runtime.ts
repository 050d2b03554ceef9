import { openDatabase } from '../data/database.js';
import { readSecret } from '../data/migrate/meta.js';
import { migrate } from '../data/migrate/migrate.js';
import type { LoadOptions } from './api/app.js';
import { AppRuntime } from './app-runtime.js';
import { createLog } from './log.js';
import { logMigration, neededMigration } from './needed-migration.js';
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
  });
  try {
    const mayMigrate = options.migrate === true;
    const needed = await neededMigration(db, model, mayMigrate);
    const applied = needed && (await migrate(db, model));
    if (applied !== undefined) logMigration(log, applied);
    const secret = await readSecret(db);
    const isNew = applied?.empty === true;
    return new AppRuntime({ model, sources, db, secret, log, migrate: mayMigrate, isNew });
  } catch (error) {
    await db.close();
    throw error;
  }
}
