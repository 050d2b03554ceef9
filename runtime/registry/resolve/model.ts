import type { Manifest } from '../../model/manifest.js';
import type { Domain, Model } from '../../model/model.js';
import { FinishedManifest } from '../manifest-view.js';
import { stepLanguageOf } from '../steps.js';
import { viewOf } from '../view.js';
import { resolveDomains } from './domains.js';
import { deepFreeze } from './freeze.js';
import type { Resolver } from './resolver.js';
import { resolveResources } from './resources.js';

/** Resolves the transformed manifests into the frozen model. */
export async function resolveModel(resolver: Resolver): Promise<Model> {
  const { registry, problems } = resolver;
  const domains = resolveDomains(resolveResources(resolver), resolver);
  await resolver.finishPostponed();
  // Other kinds build on resources, so they would only repeat the errors in them.
  problems.endPhase();

  for (const { kind, root } of resolver.documents) {
    resolver.later(() => registry.kinds.get(kind)?.resolve?.(root, resolver));
  }
  await resolver.finishPostponed();
  problems.endPhase();
  return deepFreeze(assemble(resolver, domains));
}

function assemble(resolver: Resolver, domains: ReadonlyMap<string, Domain>): Model {
  const { directory, app, resources, reactors, registry, modules } = resolver;
  const manifests = new Map<string, Manifest>();
  for (const document of resolver.documents) {
    manifests.set(`${document.kind} ${document.name}`, new FinishedManifest(document));
  }
  return {
    directory,
    app,
    resources,
    domains,
    reactors,
    functions: new Map(registry.functions),
    manifests: [...manifests.values()],
    manifest: (kind, name) => manifests.get(`${kind} ${name}`),
    registry: viewOf(registry),
    stepLanguage: stepLanguageOf(registry),
    loadCode: (reference, manifestPath) => modules.load(reference, manifestPath),
    warnings: [],
  };
}
