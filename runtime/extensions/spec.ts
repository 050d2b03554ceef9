import type { Manifest } from '../index.js';
import type { ResourceManifestSpec } from '../registry/generated/specs.js';

/** The manifest of a resource, with the type that is generated from the schema that it passed. */
export function specOf(resource: Manifest): ResourceManifestSpec {
  return resource.toJSON() as unknown as ResourceManifestSpec;
}
