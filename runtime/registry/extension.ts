import type { Json, JsonObject } from '../values/json.js';
import type { Awaitable, ChangeFunction, ValidationFunction } from '../model/code.js';
import type { Manifest, Path } from '../model/manifest.js';
import type { Model } from '../model/model.js';
import type { TypeDefinition } from '../values/type.js';

export type JsonSchema = JsonObject;

export interface Extension {
  readonly name: string;
  /** New kinds of manifest. Sections join one by naming it in `on`. */
  readonly kinds?: Readonly<Record<string, KindDefinition>>;
  /** New top-level keys. */
  readonly sections?: Readonly<Record<string, SectionDefinition>>;
  readonly types?: Readonly<Record<string, TypeDefinition>>;
  readonly changes?: Readonly<Record<string, RuleDefinition<ChangeFunction>>>;
  readonly validations?: Readonly<Record<string, RuleDefinition<ValidationFunction>>>;
  readonly transformers?: readonly Transformer[];
  readonly verifiers?: readonly Verifier[];
  /** A few lines on what this extension makes of the manifest, for `ashlar describe`. */
  explain?(manifest: Manifest): string | undefined;
}

export interface KindDefinition {
  readonly description: string;
}

export interface SectionDefinition {
  /** The kinds of manifest that take it. */
  readonly on?: readonly string[];
  readonly description?: string;
  readonly options?: Readonly<Record<string, JsonSchema>>;
  readonly entities?: Readonly<Record<string, EntityDefinition>>;
  readonly sections?: Readonly<Record<string, SectionDefinition>>;
  readonly examples?: readonly Json[];
}

export interface EntityDefinition {
  readonly form: 'list' | 'map';
  /** The keys that a list, or a lone value, fills by position. */
  readonly args?: readonly string[];
  readonly schema: JsonSchema;
  readonly entities?: Readonly<Record<string, EntityDefinition>>;
}

/** A key among `changes` or `validations`. The value written after it is the context's `options`. */
export interface RuleDefinition<Signature> {
  readonly description?: string;
  readonly schema?: JsonSchema;
  readonly run: Signature;
}

export interface Transformer {
  readonly name: string;
  /** Names of other transformers, or `'*'` for all. */
  readonly before?: string | readonly string[];
  readonly after?: string | readonly string[];
  run(draft: Draft): Awaitable<void>;
}

export interface Draft extends Manifest {
  addEntity(path: Path, entity: JsonObject, options?: { readonly first?: boolean }): void;
  replaceEntity(path: Path, test: (entity: JsonObject) => boolean, entity: JsonObject): void;
  removeEntity(path: Path, test: (entity: JsonObject) => boolean): void;
  setOption(path: Path, name: string, value: Json): void;
  persist(key: string, value: unknown): void;
  warn(message: string, path?: Path): void;
  error(message: string, path?: Path): void;
  /** Runs no further transformer on this manifest. */
  halt(): void;
}

export interface Verifier {
  readonly name: string;
  run(manifest: Manifest, model: Model, report: Report): Awaitable<void>;
}

export interface Report {
  warn(message: string, path?: Path): void;
  error(message: string, path?: Path): void;
}

export function defineExtension(extension: Extension): Extension {
  return extension;
}
