import { fileURLToPath } from 'node:url';
import type { App, LoadOptions } from './app/api/app.js';
import {
  checkArgument,
  checkOptions,
  FOLDER,
  LOG_LEVEL,
  TEXT,
  FLAG,
  wholeNumber,
  type OptionTable,
} from './app/api/arguments.js';
import type { TypedApp } from './app/api/typed-app.js';
import type { AppTypes } from './model/typed/app-types.js';

const OPTIONS: OptionTable<LoadOptions> = {
  database: TEXT,
  migrate: FLAG,
  worker: FLAG,
  metrics: FLAG,
  console: FLAG,
  pool: wholeNumber(1),
  logLevel: LOG_LEVEL,
};

/**
 * Loads a folder of manifests and opens its database. Throws a `LoadError` with every mistake in the
 * manifests, or an `AshlarError` if the database is out of reach or behind. With the
 * `Types` of `ashlar generate types`, the compiler checks names, inputs and results.
 */
export function loadApp<Types extends AppTypes = never>(
  directory: string | URL,
  options?: LoadOptions,
): Promise<[Types] extends [never] ? App : TypedApp<Types>>;
// This overload exists because `ReturnType<typeof loadApp>` uses the last signature.
export function loadApp(directory: string | URL, options?: LoadOptions): Promise<App>;
export async function loadApp(directory: string | URL, options: LoadOptions = {}): Promise<App> {
  checkArgument('loadApp', 'the folder', directory, FOLDER);
  checkOptions('loadApp', options, OPTIONS);
  // This import is lazy because an app's modules import this package too, and `ashlar check`
  // should not load a database driver for them.
  const { openApp } = await import('./open-app.js');
  const path = directory instanceof URL ? fileURLToPath(directory) : directory;
  const runtime = await openApp(path, options);
  if (options.worker !== false) await runtime.engine.startWorking();
  return runtime.publicApp();
}
