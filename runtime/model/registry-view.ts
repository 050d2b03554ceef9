import type { Json, JsonObject } from '../values/json.js';
import type { TypeDefinition } from '../values/type.js';
import type { Manifest } from './manifest.js';

/** What the extensions of an app, the built-in ones included, add up to. */
export interface RegistryView {
  readonly extensions: readonly { readonly name: string; readonly description?: string }[];
  readonly kinds: readonly string[];
  /** Those that extensions add. */
  readonly types: ReadonlyMap<string, TypeDefinition>;
  /** The JSON Schema of a kind's long form, with the keywords that describe its short forms. */
  schemaOf(kind: string): JsonObject;
  /** What each extension that has something to say makes of the manifest. */
  explain(manifest: Manifest): { readonly extension: string; readonly text: string }[];
  /** The long form of a value, by the definition of that name. Throws a `LoadError` if it misfits. */
  check(definition: string, value: Json): Json;
}
