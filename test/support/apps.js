import assert from 'node:assert/strict';
import * as ashlar from 'ashlar';
import { onCleanup } from './cleanup.js';
import { tempFolder } from './folders.js';

/** Loads the app in a folder on a new database, and closes it when the test or suite ends. */
export async function openFolder(database, folder, options = {}) {
  const url = options.database ?? (await database.create());
  const app = await ashlar.loadApp(folder, {
    migrate: true,
    logLevel: 'silent',
    ...options,
    database: url,
  });
  onCleanup(() => app.close());
  return app;
}

/** The same for manifests given as one YAML text, or as a map of files. */
export function openApp(database, files, options) {
  return openFolder(database, tempFolder(files), options);
}

/** Asserts that the work is refused with that code, and gives the error. */
export async function refused(work, code) {
  const error = await Promise.resolve(work).then(
    () => assert.fail(`expected ${code}, but it succeeded`),
    (thrown) => thrown,
  );
  if (!(error instanceof ashlar.AshlarError)) throw error;
  assert.equal(error.code, code, `expected ${code}, got ${error.code}: ${error.message}`);
  return error;
}
