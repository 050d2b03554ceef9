import type { Position } from '../errors/diagnostic.js';
import type { Json, JsonObject } from '../values/json.js';

/** A list of keys into a manifest, such as `['cars', 'models']`. */
export type Path = readonly (string | number)[];

/** A manifest after all transformers: the reading half of a draft. */
export interface Manifest {
  readonly kind: string;
  readonly name: string;
  /** Entities in their long form. Those of a map carry `name`. */
  getEntities(path: Path): readonly JsonObject[];
  getOption(path: Path, name: string): Json | undefined;
  getPersisted(key: string): unknown;
  /** Where that was written; for what a transformer added, the line that caused it. */
  locate(path: Path): Position;
  /** The whole manifest, with fragments merged, defaults filled in and every short form spelt out. */
  toJSON(): JsonObject;
}
