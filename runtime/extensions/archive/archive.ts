import { defineExtension, type Draft, hintAmong } from '../api.js';
import {
  ensureDatetime,
  fromSchemaFile,
  type ResourceManifestSpec,
  specOf,
} from '../internal-api.js';
import { cascadeArchive, cascadesOf, verifyCascades } from './cascade.js';

type Section = NonNullable<ResourceManifestSpec['archive']>;

/** Makes destroy actions hide records instead of deleting them. */
export const archive = defineExtension({
  ...fromSchemaFile('archive'),
  transformers: [{ name: 'archive', on: ['resource'], run: addArchive }],
  verifiers: [{ name: 'archive', on: ['resource'], run: verifyCascades }],
  onWrite: { resources: (manifest) => cascadesOf(manifest).length > 0, run: cascadeArchive },
  explain(manifest) {
    const section = manifest.kind === 'resource' ? specOf(manifest).archive : undefined;
    return section && `Destroying a record sets ${section.attribute}, which hides it.`;
  },
});

function addArchive(draft: Draft): void {
  const { archive: section, actions = {}, scopes } = specOf(draft);
  for (const [name, { archived, unscoped = [] }] of Object.entries(actions)) {
    if (!archived) continue;
    const cause = ['actions', name, 'archived'];
    if (section)
      draft.setOption(['actions', name], 'unscoped', [...unscoped, 'archive'], { cause });
    else draft.error(`${draft.name} archives nothing`, cause, 'give it "archive: true"');
  }
  if (!section) return;
  if (scopes?.archive !== undefined)
    draft.error('"archive" makes a scope of this name', ['scopes', 'archive']);
  ensureDatetime(draft, section.attribute, { description: 'When the record was archived.' });
  draft.setOption(['scopes'], 'archive', `self.${section.attribute} == null`);
  softenDestroys(draft, section);
}

function softenDestroys(draft: Draft, { attribute, except = [] }: Section): void {
  const actions = Object.entries(specOf(draft).actions ?? {});
  const destroys = actions.filter(([, { type }]) => type === 'destroy').map(([name]) => name);
  for (const [index, name] of except.entries()) {
    if (destroys.includes(name)) continue;
    const message = `${draft.name} has no destroy action "${name}"`;
    draft.error(message, ['archive', 'except', index], hintAmong(name, destroys));
  }
  for (const name of destroys.filter((each) => !except.includes(each))) {
    draft.setOption(['actions', name], 'soft', true);
    draft.addEntity(['actions', name, 'changes'], { set: { [attribute]: '=now()' } });
  }
}
