import { resolve } from 'node:path';
import type { Node } from '../manifest/node.js';
import { Problems } from '../manifest/problems.js';
import { readManifests } from '../manifest/read.js';
import type { Model } from '../model/model.js';
import { type ManifestDocument, identifyManifests } from './documents.js';
import type { TransformedDocument } from './draft.js';
import type { Extension } from './extension.js';
import { registerExtensions } from './load-extensions.js';
import { FragmentMerger } from './fragments.js';
import { checkIgnoredCodes, withoutIgnored } from './ignored-warnings.js';
import type { LoadCache } from './load-cache.js';
import { manifestDefinition, type Registry } from './registry.js';
import { resolveModel } from './resolve/model.js';
import { ModelResolver } from './resolve/resolver.js';
import { reportErrors } from './schema/report.js';
import { runTransformers } from './transform.js';
import { runVerifiers } from './verify.js';

/**
 * Loads a folder of manifests into a frozen model. A phase that finds errors reports all of them,
 * and no later phase runs.
 */
export async function loadManifests(
  directory: string,
  builtIn: readonly Extension[],
  cache: LoadCache,
): Promise<Model> {
  const problems = new Problems();
  const nodes = readManifests(directory, cache.parsed, problems);
  problems.endPhase();

  const modules = cache.modulesOf(resolve(directory));
  const registered = await registerExtensions(builtIn, nodes, modules, problems);
  const { registry } = registered;

  const documents = validateManifests(nodes, registry, problems);
  problems.endPhase();

  const transformed: TransformedDocument[] = [];
  for (const document of documents)
    transformed.push(await runTransformers(document, registered, problems));
  checkIgnoredCodes(transformed, registry, problems);
  problems.endPhase();

  const resolver = new ModelResolver(resolve(directory), transformed, registry, modules, problems);
  const model = await resolveModel(resolver);

  await runVerifiers(model, registry, problems);
  problems.endPhase();
  const warnings = withoutIgnored(problems.diagnostics, transformed);
  return Object.freeze({ ...model, warnings: Object.freeze(warnings) });
}

/** Validates the manifests, and returns them in their long form with fragments merged in. */
function validateManifests(
  nodes: readonly Node[],
  registry: Registry,
  problems: Problems,
): ManifestDocument[] {
  const documents = identifyManifests(nodes, registry, problems);
  const fragments = new FragmentMerger(documents, registry, problems);
  return documents.flatMap((written) => {
    const { kind, name, root } = fragments.mergeInto(written);
    if (kind !== 'fragment') {
      return [{ kind, name, root: registry.check(root, manifestDefinition(kind), problems) }];
    }
    checkFragment(root, registry, problems);
    return [];
  });
}

/**
 * Validates a fragment, even one that nothing uses. It may lack a key that a section requires,
 * because the resource may supply that key.
 */
function checkFragment(written: Node, registry: Registry, problems: Problems): void {
  const definition = manifestDefinition('fragment');
  const root = registry.expand(written, definition, problems);
  const errors = registry.validator
    .errorsOf(definition, root.value)
    .filter((error) => error.keyword !== 'required' || error.instancePath.lastIndexOf('/') > 0);
  reportErrors(errors, root, problems);
}
