import { join } from 'node:path';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { exportRecords } from '#runtime/transfer/export.js';
import { importFile, importFolder } from '#runtime/transfer/import.js';
import { onCleanup } from '../support/cleanup.js';
import { tempFolder } from '../support/folders.js';

/**
 * What `ashlar import` and `ashlar export` do, without a process for each call. `options` are their
 * flags, with `actor` and `tenant`. commands.test.js covers the command line itself.
 */
export async function openTransfer(database, manifests) {
  const url = await database.create();
  const runtime = await openRuntime(manifests, { database: url, logLevel: 'silent' });
  onCleanup(() => runtime.close());
  const as = ({ actor, tenant }, work) =>
    runtime.withScope({ actor: actor ?? null, system: actor === undefined, tenant }, work);

  function exported(name, options = {}) {
    return as(options, async (scope) => {
      const resource = scope.model.resources.get(name);
      let text = '';
      for await (const piece of exportRecords(scope, resource, { format: 'csv', ...options }))
        text += piece;
      return text;
    });
  }

  return {
    exported,
    sql: (text) => database.query(url, text),
    stored: async (name, options) =>
      JSON.parse(await exported(name, { ...options, format: 'json' })),
    loadFolder: (folder, options = {}) =>
      as(options, (scope) => importFolder(scope, folder, options)),
    async load(resource, content, { name = `${resource}.csv`, ...options } = {}) {
      const path = join(tempFolder({ [name]: content }), name);
      const file = { resource: runtime.model.resources.get(resource), path, name };
      const [imported] = await as(options, (scope) => importFile(scope, file, options));
      return imported;
    },
  };
}
