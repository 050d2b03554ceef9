import { fromSchemaFile, specOf, type BuiltInExtension } from '../internal-api.js';
import { restrictVersions } from './access.js';
import { presentChanges } from './changes.js';
import { generateVersions, generatedNamesOf } from './generate.js';
import { historiesIn, layOutHistory } from './layout.js';
import { startPruning } from './prune.js';
import { recordLinks, recordVersions } from './record.js';
import { addRevert } from './revert.js';

/**
 * Keeps a version for each write of a record. The versions are a generated resource, so reading
 * them, migrating them and describing them need no code here.
 */
export const history: BuiltInExtension = {
  ...fromSchemaFile('history'),
  generators: [{ name: 'history', run: generateVersions }],
  code: { changes: presentChanges },

  completeResource(resource, manifest, { resources, report }) {
    const names = generatedNamesOf(manifest);
    if (names === undefined) return;
    const layout = layOutHistory(
      resource,
      specOf(manifest).history ?? {},
      names,
      resources,
      report,
    );
    restrictVersions(layout);
    addRevert(layout);
  },

  onWrite: {
    resources: (manifest) => generatedNamesOf(manifest) !== undefined,
    run: recordVersions,
    onLink: recordLinks,
  },

  bookkeeping: (model) =>
    historiesIn(model).flatMap(({ versions, links }) => [
      versions.name,
      ...links.map(({ changes }) => changes.target.name),
    ]),

  hooksFor(model, runtime) {
    const periods = historiesIn(model).flatMap(({ keep }) => keep ?? []);
    return periods.length === 0
      ? undefined
      : { start: () => startPruning(runtime, Math.min(...periods)) };
  },

  explain(manifest) {
    const names = generatedNamesOf(manifest);
    if (names === undefined) return undefined;
    const { keep } = specOf(manifest).history ?? {};
    return `Each write adds a ${names.versions}, which is kept ${keep ? `for ${keep}` : 'for ever'}.`;
  },
};
