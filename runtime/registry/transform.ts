import { messageOf } from '../errors/ashlar-error.js';
import { step } from '../manifest/node.js';
import { Mistake, type Problems } from '../manifest/problems.js';
import type { Document } from './documents.js';
import { OpenDraft, type Transformed } from './draft.js';
import type { Extension, Transformer, Verifier } from './extension.js';
import type { Registered } from './extensions.js';
import { placeIn } from './manifest-view.js';

/** Runs the transformers on one manifest, until one halts or leaves it with an error. */
export async function transform(
  written: Document,
  { registry, transformers }: Registered,
  problems: Problems,
): Promise<Transformed> {
  let document: Transformed = { ...written, untransformed: written.root, persisted: new Map() };
  const errorsBefore = problems.errorCount;
  for (const [transformer, extension] of transformers) {
    if (!runsOn(transformer, document.kind)) continue;
    const author = { transformer: transformer.name, cause: sectionOf(extension, document) };
    const draft = new OpenDraft(document, author, registry, problems);
    try {
      await transformer.run(draft);
      document = draft.finish();
    } catch (error) {
      const message = `the transformer "${transformer.name}" failed: ${messageOf(error)}`;
      if (error instanceof Mistake) problems.record(error);
      else problems.error(placeIn(document.root, author.cause), 'transformer', message);
    }
    if (document.halted || problems.errorCount > errorsBefore) break;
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
function sectionOf(extension: Extension, { root }: Document): string[] {
  return Object.keys(extension.sections ?? {})
    .filter((name) => step(root, name))
    .slice(0, 1);
}
