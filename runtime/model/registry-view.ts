import type { Json, JsonObject } from '../values/json.js';
import type { TypeDefinition } from '../values/type.js';
import type { Manifest } from './manifest.js';

/** A read-only view of what an app's extensions define, the built-in ones included. */
export interface RegistryView {
  readonly extensions: readonly { readonly name: string; readonly description?: string }[];
  readonly kinds: readonly string[];
  /** The types that extensions add. */
  readonly types: ReadonlyMap<string, TypeDefinition>;
  /**
   * Returns the JSON Schema of a kind's long form, with the keywords that describe its short forms.
   */
  schemaOf(kind: string): JsonObject;
  /** Returns each extension's explanation of the manifest, for those that have one. */
  explain(manifest: Manifest): { readonly extension: string; readonly text: string }[];
  /**
   * Returns the long form of a value, by the definition of that name. It throws a `LoadError` if
   * the value does not fit.
   */
  check(definition: string, value: Json): Json;
}
