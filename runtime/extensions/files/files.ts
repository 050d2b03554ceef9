import { fromSchemaFile, type BuiltInExtension } from '../internal-api.js';
import {
  completeFileAttributes,
  declaredFiles,
  fileAttributesIn,
  refuseMisplacedFiles,
} from './attributes.js';
import { Cleaner } from './clean-up.js';
import { describeDownloads, downloadRoutes } from './download.js';
import { generateLedger, hasLedger, ledgerNameOf } from './ledger.js';
import { checkStoreUrl, storeInFolder } from './store.js';
import { attachFiles, dropReplacedFiles, uploadAhead } from './writes.js';

/**
 * The type `file`. A record holds a file's name, size and type, and a store holds its bytes. The two
 * cannot change in one transaction, so a ledger in the database says which files may be removed.
 */
export const files: BuiltInExtension = {
  ...fromSchemaFile('files'),
  generators: [{ name: 'files', run: generateLedger }],
  completeResource: (resource, manifest, { report }) =>
    completeFileAttributes(resource, manifest, report),
  verifiers: [
    { name: 'file_store', on: ['app'], run: checkStoreUrl },
    { name: 'file_type', on: ['resource', 'reactor'], run: refuseMisplacedFiles },
  ],
  onWrite: {
    resources: (manifest) => declaredFiles(manifest).length > 0,
    beforeTransaction: uploadAhead,
    beforeStore: attachFiles,
    run: dropReplacedFiles,
  },
  bookkeeping: (model) => [ledgerNameOf(model) ?? []].flat(),
  describeRoutes: describeDownloads,
  hooksFor(model, runtime) {
    if (!hasLedger(model)) return undefined;
    if (runtime.settings.testing) storeInFolder(model, runtime.settings.testing.filesFolder);
    const start = () => Cleaner.of(runtime.host).start(runtime);
    if (fileAttributesIn(model).length === 0) return { start };
    return {
      start,
      routes: downloadRoutes(model, runtime),
      readForm: async (form) => (await import('./multipart.js')).readForm(runtime, form),
    };
  },
};
