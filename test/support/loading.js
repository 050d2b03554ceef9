import assert from 'node:assert/strict';
import { relative } from 'node:path';
import { loadApp, LoadError } from 'ashlar';
import { onCleanup } from './cleanup.js';
import { tempFolder } from './folders.js';

/** The app of these files on a throwaway database, for tests in which the database plays no part. */
export async function appOf(files) {
  const folder = tempFolder(files);
  const app = await loadApp(folder, { database: 'memory', migrate: true, logLevel: 'silent' });
  onCleanup(() => app.close());
  return app;
}

export async function modelOf(files) {
  return (await appOf(files)).model;
}

/** The errors that keep these files from loading, each with `marked`, the text under its carets. */
export async function mistakesOf(files) {
  const error = await appOf(files).then(
    () => assert.fail('expected a load error, but the manifests loaded'),
    (thrown) => thrown,
  );
  if (!(error instanceof LoadError)) throw error;
  return error.diagnostics
    .filter(({ severity }) => severity === 'error')
    .map((found) => ({
      ...found,
      file: relative(/^.*ashlar-\w+/.exec(found.file)[0], found.file),
      marked: found.excerpt?.substr(found.column - 1, found.length),
    }));
}

/** Asserts that there is exactly one error, at that text, and that its message and hint match. */
export async function assertMistake(files, marked, words) {
  const mistakes = await mistakesOf(files);
  const said = mistakes.map(({ message, hint }) => `${message} | ${hint}`);
  assert.equal(mistakes.length, 1, said.join('\n'));
  assert.match(said[0], words);
  assert.equal(mistakes[0].marked, marked);
  return mistakes[0];
}
