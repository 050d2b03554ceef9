import type { AppManifestSpec, ResourceManifestSpec } from '../registry/generated/specs.js';
import type { Draft, JsonObject, Manifest } from './api.js';

/** Returns a resource's manifest, typed by the schema that it passed. */
export function specOf(resource: Manifest): ResourceManifestSpec {
  return resource.toJSON() as unknown as ResourceManifestSpec;
}

/** Returns the app manifest among these, typed by its schema, or undefined if there is none. */
export function appSpecOf(manifests: readonly Manifest[]): AppManifestSpec | undefined {
  return manifests.find(({ kind }) => kind === 'app')?.toJSON() as AppManifestSpec | undefined;
}

/**
 * Adds a datetime attribute that only changes can set. The manifest may declare it too, for
 * instance to index it.
 */
export function ensureDatetime(draft: Draft, name: string, options: JsonObject): void {
  const isIt = (attribute: JsonObject) => attribute.name === name;
  const declared = draft.getEntities(['attributes']).find(isIt);
  const attribute = { name, type: 'datetime', ...options, ...declared, writable: false };
  if (!declared) draft.addEntity(['attributes'], attribute);
  else if (declared.type === 'datetime') draft.replaceEntity(['attributes'], isIt, attribute);
  else draft.error(`${name} must be a datetime`, ['attributes', name, 'type']);
}
