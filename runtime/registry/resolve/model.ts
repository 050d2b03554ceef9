import { defined } from '../../errors/invariant.js';
import type { Manifest } from '../../model/manifest.js';
import type { Domain, Model } from '../../model/model.js';
import { FinishedManifest } from '../manifest-view.js';
import { createRegistryView } from '../registry-view.js';
import { stepLanguageOf } from '../steps.js';
import { reportOn } from '../verify.js';
import { resolveDomains } from './domains.js';
import type { ModelResolver } from './resolver.js';
import { resolveResources } from './resources.js';
import { resolveSources } from './sources.js';

/** Resolves the transformed manifests into the frozen model. */
export async function resolveModel(resolver: ModelResolver): Promise<Model> {
  const { registry, problems } = resolver;
  resolver.sources = await resolveSources(resolver);
  const resources = resolveResources(resolver);
  if (problems.errorCount === 0) completeResources(resolver);
  const domains = resolveDomains(resources, resolver);
  await resolver.runDeferred();
  // Other kinds build on resources, so they would only repeat the errors in them.
  problems.endPhase();

  for (const { kind, name } of resolver.documents) {
    const root = defined(resolver.manifests(kind).get(name), 'the manifest');
    resolver.defer(() => registry.kinds.get(kind)?.resolve?.(root, resolver));
  }
  await resolver.runDeferred();
  problems.endPhase();
  return deepFreeze(assembleModel(resolver, domains));
}

function completeResources({ registry, documents, resources, problems }: ModelResolver): void {
  for (const { extension, hook } of createRegistryView(registry).hooks('completeResource')) {
    for (const document of documents) {
      const resource = document.kind === 'resource' ? resources.get(document.name) : undefined;
      if (resource === undefined) continue;
      const manifest = new FinishedManifest(document);
      hook(resource, manifest, { resources, report: reportOn(manifest, extension, problems) });
    }
  }
}

function assembleModel(resolver: ModelResolver, domains: ReadonlyMap<string, Domain>): Model {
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
    sources: resolver.sources,
    reactors,
    routes: resolver.routes,
    functions: new Map(registry.functions),
    manifests: [...manifests.values()],
    manifest: (kind, name) => manifests.get(`${kind} ${name}`),
    registry: createRegistryView(registry),
    stepLanguage: stepLanguageOf(registry),
    loadCode: (reference, manifestPath) => modules.load(reference, manifestPath),
    warnings: [],
  };
}

function throwFrozen(): never {
  throw new TypeError('The model is frozen.');
}

// These descriptors disable the methods that change a Map or Set, whose contents `Object.freeze`
// does not reach.
const LOCKED = { value: throwFrozen };
const MAP_LOCKS = { set: LOCKED, delete: LOCKED, clear: LOCKED };
const SET_LOCKS = { add: LOCKED, delete: LOCKED, clear: LOCKED };

/** Freezes plain data at every depth. Functions and instances of classes are left as they are. */
export function deepFreeze<T extends object>(root: T): T {
  const waiting: object[] = [root];
  const visit = (value: unknown) => {
    if (typeof value === 'object' && value !== null) waiting.push(value);
  };
  for (let value = waiting.pop(); value; value = waiting.pop()) {
    if (!Object.isExtensible(value)) continue;
    if (value instanceof Map || value instanceof Set) {
      Object.freeze(Object.defineProperties(value, value instanceof Map ? MAP_LOCKS : SET_LOCKS));
      value.forEach(visit);
    } else if (Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype) {
      Object.values(value).forEach(visit);
      Object.freeze(value);
    }
  }
  return root;
}
