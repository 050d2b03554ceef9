import type { Caller } from '../actions/scope.js';
import { castActor } from '../app/actor.js';
import type { AppRuntime } from '../app/app-runtime.js';
import type { LogLevel } from '../app/log-level.js';
import type { MigrationMode } from '../app/migration.js';
import type { Model } from '../model/model.js';
import type { AppFlags, CallerFlags } from './options.js';

interface OpenFlags extends AppFlags {
  readonly migrationMode?: MigrationMode;
  readonly pool?: number;
  readonly dev?: boolean;
  readonly metrics?: boolean;
  readonly logLevel?: LogLevel;
}

/** Opens the app for a command, and closes it when the work ends. */
export async function withApp<T>(
  { app, database, migrate, migrationMode, pool, logLevel, dev, metrics }: OpenFlags,
  work: (runtime: AppRuntime) => Promise<T>,
): Promise<T> {
  const { openApp } = await import('../open-app.js');
  const options = { database, migrate, migrationMode, pool, logLevel, dev, metrics };
  const runtime = await openApp(app, options);
  // Unhandled rejections are only logged, so that one missing `await` in the app's code does not
  // end every other request.
  process.on('unhandledRejection', (err) => {
    runtime.host.log.error({ err }, 'A promise failed, and nothing awaited it.');
  });
  try {
    return await work(runtime);
  } finally {
    await runtime.close();
  }
}

/** Returns the caller of a command, which is the system unless `--actor` is given. */
export function callerOf(model: Model, { actor, tenant }: CallerFlags): Caller {
  if (actor === undefined) return { actor: null, system: true, tenant };
  return { actor: actor.fields && castActor(model, actor.fields), tenant };
}
