import { BUILT_IN_EXTENSIONS } from '../extensions/built-in.js';
import type { Model } from '../model/model.js';
import type { DataSource } from '../model/source.js';
import { LoadCache } from '../registry/load-cache.js';
import { loadManifests, loadSources } from '../registry/load.js';

/**
 * Loads the manifests into a model, or throws a `LoadError`. An app that reloads passes the same
 * cache each time.
 */
export function loadModel(directory: string, cache = new LoadCache()): Promise<Model> {
  return loadManifests(directory, BUILT_IN_EXTENSIONS, cache);
}

/** Loads only the sources that the app declares, or throws a `LoadError`. */
export function loadAppSources(directory: string): Promise<ReadonlyMap<string, DataSource>> {
  return loadSources(directory, BUILT_IN_EXTENSIONS, new LoadCache());
}
