import { BUILT_IN_EXTENSIONS } from '../extensions/built-in.js';
import type { Model } from '../model/model.js';
import { LoadCache } from '../registry/load-cache.js';
import { loadManifests } from '../registry/load.js';

/**
 * Loads the manifests into a model, or throws a `LoadError`. An app that reloads passes the same
 * cache each time.
 */
export function loadModel(directory: string, cache = new LoadCache()): Promise<Model> {
  return loadManifests(directory, BUILT_IN_EXTENSIONS, cache);
}
