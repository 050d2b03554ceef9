import type { Position } from '../errors/diagnostic.js';
import type { Json, JsonObject } from '../values/json.js';

/** A list of keys into a manifest, such as `['cars', 'models']`. */
export type Path = readonly (string | number)[];

/** A read-only view of a manifest. In the model, it shows the manifest after all transformers. */
export interface Manifest {
  readonly kind: string;
  readonly name: string;
  /** Returns the entities at that path in their long form. Those of a map have a `name`. */
  getEntities(path: Path): readonly JsonObject[];
  getOption(path: Path, name: string): Json | undefined;
  getPersisted(key: string): unknown;
  /** Returns where that part was written or, if a transformer added it, the line that caused it. */
  locate(path: Path): Position;
  /**
   * Returns the whole manifest, with fragments merged, defaults filled in and every short form
   * expanded.
   */
  toJSON(): JsonObject;
}
