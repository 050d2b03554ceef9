import { existsSync, realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Model, Verifier } from '../api.js';
import {
  appSpecOf,
  fromSchemaFile,
  isInside,
  type BuiltInExtension,
  type BuiltInRoute,
} from '../internal-api.js';
import type { StaticFolder } from './serve.js';

function folderOf(model: Model): StaticFolder | undefined {
  const { dir, fallback } = appSpecOf(model.manifests)?.http?.static ?? {};
  const file = model.manifest('app', model.app.name)?.locate(['kind']).file;
  return dir === undefined || file === undefined
    ? undefined
    : { root: resolve(dirname(file), dir), fallback };
}

const staticFolder: Verifier = {
  name: 'static_folder',
  on: ['app'],
  run(app, model, report) {
    const folder = folderOf(model);
    if (folder === undefined) return;
    const { root, fallback } = folder;
    const place = ['http', 'static', 'dir'];
    // This is only a warning, because a front end is often built after the manifests are checked.
    if (!existsSync(root)) report.warn('this folder does not exist, so no file is served', place);
    else if (isInside(realpathSync(root), realpathSync(app.locate(['kind']).file))) {
      const hint = 'put the files in a folder of their own, such as ./public';
      report.error(
        'this folder contains the app, whose manifests and code would be served',
        place,
        hint,
      );
    }
    if (fallback !== undefined && /(^|[\\/])\./.test(fallback.replace(/^\.\//, ''))) {
      report.error('the fallback must be a file in the folder', ['http', 'static', 'fallback']);
    }
  },
};

/** Serves the files of `http.static` at every path that nothing else serves. */
export const staticFiles: BuiltInExtension = {
  ...fromSchemaFile('static'),
  verifiers: [staticFolder],
  hooksFor(model) {
    const folder = folderOf(model);
    if (folder === undefined) return undefined;
    const run: BuiltInRoute['run'] = async (call) =>
      (await import('./serve.js')).serveFile(folder, call);
    return {
      routes: [
        { method: 'GET', path: '/*', anonymous: true, logsPath: true, unmetered: true, run },
      ],
    };
  },
};
