import type { Manifest } from '../index.js';
import type { ResourceManifestSpec } from '../registry/generated/specs.js';

/** Returns a resource's manifest, typed by the schema that it passed. */
export function specOf(resource: Manifest): ResourceManifestSpec {
  return resource.toJSON() as unknown as ResourceManifestSpec;
}
