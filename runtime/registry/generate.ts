import { messageOf } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import { nodeFrom } from '../manifest/node.js';
import { ManifestError, type Problems } from '../manifest/problems.js';
import { identifyManifests, refuseDuplicates, type ManifestDocument } from './documents.js';
import { EditableDraft, type TransformedDocument } from './draft.js';
import type { AppDraft, Extension, ManifestGenerator } from './extension.js';
import { nodeForPath } from './manifest-view.js';
import type { Registry } from './registry.js';
import { sectionOf } from './transform.js';

interface Generation {
  readonly registry: Registry;
  readonly problems: Problems;
  /** Merges the fragments into a manifest, and validates it. */
  readonly validate: (document: ManifestDocument) => ManifestDocument;
}

/**
 * Runs each generator once, and returns the manifests with those that were added. The app's own
 * generators run first, so that what they add may use the built-in features.
 */
export async function runGenerators(
  written: readonly ManifestDocument[],
  generation: Generation,
): Promise<TransformedDocument[]> {
  const { own, extensions } = generation.registry;
  let documents = written.map(untransformed);
  for (const extension of new Set([...own, ...extensions])) {
    for (const generator of extension.generators ?? []) {
      documents = await runGenerator(generator, extension, documents, generation);
      generation.problems.endPhase();
    }
  }
  return documents;
}

export function untransformed(document: ManifestDocument): TransformedDocument {
  return { ...document, untransformed: document.root, persisted: new Map() };
}

async function runGenerator(
  generator: ManifestGenerator,
  extension: Extension,
  before: readonly TransformedDocument[],
  { registry, problems, validate }: Generation,
): Promise<TransformedDocument[]> {
  const home = before.find(({ kind }) => kind === 'app') ?? before[0];
  if (!home) return [];
  const documents = [...before];
  const drafts = new Map<TransformedDocument, EditableDraft>();

  function draftOf(document: TransformedDocument): EditableDraft {
    const cause = sectionOf(extension, document);
    const author = { transformer: generator.name, byGenerator: true, cause };
    const draft = drafts.get(document) ?? new EditableDraft(document, author, registry, problems);
    drafts.set(document, draft);
    return draft;
  }

  const app: AppDraft = {
    manifests(kind) {
      if (registry.kinds.has(kind)) return documents.filter((it) => it.kind === kind).map(draftOf);
      throw new Error(`there is no kind "${kind}"; ${hintAmong(kind, registry.kinds.keys())}`);
    },
    add(manifest, { from, cause } = {}) {
      if (manifest.kind === 'fragment') throw new Error('a fragment cannot be generated');
      const origin = (from instanceof EditableDraft ? from : draftOf(home)).originOf({ cause });
      const found = identifyManifests([nodeFrom(manifest, origin)], registry, problems);
      documents.push(...found.map(validate).map(untransformed));
    },
    freeName(kind, name) {
      const isTaken = (it: ManifestDocument) =>
        it.kind === kind && it.name.toLowerCase() === name.toLowerCase();
      return documents.some(isTaken) ? app.freeName(kind, `${name}_`) : name;
    },
  };

  try {
    await generator.run(app);
  } catch (error) {
    const place = nodeForPath(home.root, sectionOf(extension, home));
    const message = `the generator "${generator.name}" failed: ${messageOf(error)}`;
    if (error instanceof ManifestError) problems.record(error);
    else problems.error(place, 'generator', message);
  }
  const finished = documents.map((document) => drafts.get(document)?.finish() ?? document);
  return documents.length === before.length ? finished : refuseDuplicates(finished, problems);
}
