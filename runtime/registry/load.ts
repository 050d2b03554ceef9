import { resolve } from 'node:path';
import type { Node } from '../manifest/node.js';
import { Problems } from '../manifest/problems.js';
import { readManifests } from '../manifest/read.js';
import type { Model } from '../model/model.js';
import { type DataSource } from '../model/source.js';
import { type ManifestDocument, identifyManifests } from './documents.js';
import type { TransformedDocument } from './draft.js';
import type { Extension } from './extension.js';
import { registerExtensions, withExtensionCode } from './load-extensions.js';
import { FragmentMerger } from './fragments.js';
import { runGenerators, untransformed } from './generate.js';
import { checkIgnoredCodes, withoutIgnored } from './ignored-warnings.js';
import type { LoadCache } from './load-cache.js';
import { manifestDefinition, type Registry } from './registry.js';
import { resolveModel } from './resolve/model.js';
import { ModelResolver } from './resolve/resolver.js';
import { resolveSources } from './resolve/sources.js';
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

  const written = identifyManifests(nodes, registry, problems);
  const fragments = new FragmentMerger(written, registry, problems);
  const validate = (document: ManifestDocument): ManifestDocument => {
    const { kind, name, root } = fragments.mergeInto(document);
    if (kind === 'fragment') return { kind, name, root: checkFragment(root, registry, problems) };
    return { kind, name, root: registry.check(root, manifestDefinition(kind), problems) };
  };
  const validated = written.map(validate).filter(({ kind }) => kind !== 'fragment');
  problems.endPhase();

  const documents = await runGenerators(validated, { registry, problems, validate });

  const transformed: TransformedDocument[] = [];
  for (const document of documents)
    transformed.push(await runTransformers(document, registered, problems));
  checkIgnoredCodes(transformed, registry, problems);
  problems.endPhase();

  const code = withExtensionCode(modules, registry);
  const resolver = new ModelResolver(resolve(directory), transformed, registry, code, problems);
  const model = await resolveModel(resolver);

  await runVerifiers(model, registry, problems);
  problems.endPhase();
  const warnings = withoutIgnored(problems.diagnostics, transformed);
  return Object.freeze({ ...model, warnings: Object.freeze(warnings) });
}

/** Loads only the app's `sources`, which works even while its resources have errors. */
export async function loadSources(
  directory: string,
  builtIn: readonly Extension[],
  cache: LoadCache,
): Promise<ReadonlyMap<string, DataSource>> {
  const problems = new Problems();
  const nodes = readManifests(directory, cache.parsed, problems);
  problems.endPhase();

  const modules = cache.modulesOf(resolve(directory));
  const registered = await registerExtensions(builtIn, nodes, modules, problems);
  const { registry } = registered;
  const apps = identifyManifests(nodes, registry, problems)
    .filter(({ kind }) => kind === 'app')
    .map((app) => ({
      ...app,
      root: registry.check(app.root, manifestDefinition('app'), problems),
    }));
  problems.endPhase();

  const documents = await Promise.all(
    apps.map((app) => runTransformers(untransformed(app), registered, problems)),
  );
  const code = withExtensionCode(modules, registry);
  return resolveSources(new ModelResolver(resolve(directory), documents, registry, code, problems));
}

/**
 * Validates a fragment, even one that nothing uses. It may lack a key that a section requires,
 * because the resource may supply that key.
 */
function checkFragment(written: Node, registry: Registry, problems: Problems): Node {
  const definition = manifestDefinition('fragment');
  const root = registry.expand(written, definition, problems);
  const errors = registry.validator
    .errorsOf(definition, root.value)
    .filter((error) => error.keyword !== 'required' || error.instancePath.lastIndexOf('/') > 0);
  reportErrors(errors, root, problems);
  return root;
}
