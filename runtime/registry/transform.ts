import { messageOf } from '../errors/ashlar-error.js';
import { childNode } from '../manifest/node.js';
import { ManifestError, type Problems } from '../manifest/problems.js';
import type { ManifestDocument } from './documents.js';
import { EditableDraft, type TransformedDocument } from './draft.js';
import type { Extension, Transformer, Verifier } from './extension.js';
import type { RegisteredExtensions } from './load-extensions.js';
import { nodeForPath } from './manifest-view.js';

/** Runs the transformers on one manifest, until one halts or leaves it with an error. */
export async function runTransformers(
  generated: TransformedDocument,
  { registry, transformers }: RegisteredExtensions,
  problems: Problems,
): Promise<TransformedDocument> {
  let document = generated;
  const errorsBefore = problems.errorCount;
  for (const [transformer, extension] of transformers) {
    if (document.halted || problems.errorCount > errorsBefore) break;
    if (!runsOn(transformer, document.kind)) continue;
    const author = { transformer: transformer.name, cause: sectionOf(extension, document) };
    const draft = new EditableDraft(document, author, registry, problems);
    try {
      await transformer.run(draft);
      document = draft.finish();
    } catch (error) {
      const message = `the transformer "${transformer.name}" failed: ${messageOf(error)}`;
      if (error instanceof ManifestError) problems.record(error);
      else problems.error(nodeForPath(document.root, author.cause), 'transformer', message);
    }
  }
  return document;
}

export function runsOn({ on }: Transformer | Verifier, kind: string): boolean {
  return on === undefined || [on].flat().includes(kind);
}

/**
 * Returns the path of the extension's section in this manifest. It is the likeliest cause of
 * whatever the extension does there.
 */
export function sectionOf(extension: Extension, { root }: ManifestDocument): string[] {
  return Object.keys(extension.sections ?? {})
    .filter((name) => childNode(root, name))
    .slice(0, 1);
}
