import type { DescribedRoute, HooksFactory } from '../extensions/hooks.js';
import type { Awaitable, ChangeFunction, ValidationFunction } from '../model/code.js';
import type { DataLayerDefinition } from '../model/data-layer.js';
import type {
  AuthenticateFunction,
  ResolveActorFunction,
  RouteDefinition,
  StartFunction,
} from '../model/hooks.js';
import type { Manifest, Path } from '../model/manifest.js';
import type { Model } from '../model/model.js';
import type { Attribute, Resource } from '../model/resource.js';
import type { StepDefinition } from '../model/step.js';
import type { BuiltInWriteHook, WriteHook } from '../model/write-hook.js';
import type { Json, JsonObject } from '../values/json.js';
import type { TypeDefinition } from '../values/type.js';
import type { AppManifestSpec } from './generated/specs.js';
import type { ModelKind } from './registry.js';
import type { Schema } from './schema/schema.js';

type ByName<T> = Readonly<Record<string, T>>;

/** What an extension adds to an app. Every key but `name` is optional. */
export interface Extension {
  readonly name: string;
  readonly description?: string;
  /** New kinds of manifest. Sections join one by naming it in `on`. */
  readonly kinds?: ByName<KindDefinition>;
  /** New top-level keys. */
  readonly sections?: ByName<SectionDefinition>;
  /** Schemas that any other reaches with `{ $ref: '#/definitions/NAME' }`. */
  readonly definitions?: ByName<Schema>;
  /** New keys for entities that exist, by the name of their definition, such as `attribute`. */
  readonly keys?: ByName<ByName<Schema>>;
  readonly types?: ByName<TypeDefinition>;
  readonly functions?: ByName<ExpressionFunction>;
  readonly changes?: ByName<ChangeDefinition>;
  readonly validations?: ByName<RuleDefinition<ValidationFunction>>;
  /** New kinds of step for reactors, by the key that names each. */
  readonly steps?: ByName<StepDefinition>;
  /** Data layers, which an app's `sources` name with `layer`. */
  readonly dataLayers?: ByName<DataLayerDefinition>;
  /** Functions by name, which a manifest reaches with `run: EXTENSION#NAME`. */
  readonly code?: ByName<(...args: never[]) => unknown>;
  readonly generators?: readonly ManifestGenerator[];
  readonly transformers?: readonly Transformer[];
  readonly verifiers?: readonly Verifier[];
  /** Sees the writes of records, inside their transaction. */
  readonly onWrite?: WriteHook;
  /** HTTP routes, which are open to every caller. */
  readonly routes?: readonly RouteDefinition[];
  /** Is tried before the built-in tokens. A throw gives 401. */
  readonly authenticate?: AuthenticateFunction;
  /** Runs after any way of authenticating, and again when a run goes on after a wait. */
  readonly resolveActor?: ResolveActorFunction;
  /** Runs when the app starts, and after each reload. */
  readonly start?: StartFunction;
  /** Returns a few lines on what this extension does to the manifest, for `ashlar describe`. */
  explain?(manifest: Manifest): string | undefined;
}

/** An extension that ships with Ashlar. It may also have the hooks that are not public. */
export interface BuiltInExtension extends Extension {
  readonly kinds?: ByName<ModelKind>;
  readonly hooksFor?: HooksFactory;
  /** Changes the model in ways that no manifest can say. It runs for each resource once all have their fields, actions and policies. */
  readonly completeResource?: (
    resource: Resource,
    manifest: Manifest,
    app: ResolvedResources,
  ) => void;
  readonly onWrite?: BuiltInWriteHook;
  /** Describes its routes for OpenAPI. The usual error responses are added to each. */
  readonly describeRoutes?: (model: Model) => readonly DescribedRoute[];
  /** Says whether the actor's roles come from its tenant. See `AppSettings.rolesPerTenant`. */
  readonly givesRolesPerTenant?: (app: AppManifestSpec) => boolean;
  /** Tells a caller with no tenant how to get one. It applies where `givesRolesPerTenant` holds. */
  readonly tenantHint?: string;
  /** Names fields of the user resource, which sign-in loads with the user into `Caller.user`. */
  readonly loadedWithUser?: (model: Model) => readonly string[];
  /** Lists the attributes that it turns into a caller's rights, so that `check` guards them. */
  readonly grantingAttributes?: (model: Model) => readonly Attribute[];
  /** Names the resources that decide who a caller is, each with its attribute that holds the actor's id. */
  readonly actorRecords?: (model: Model) => ByName<string>;
  /** Names the resources, and the attributes as `RESOURCE.NAME`, that only keep track of writes. A rehearsal does not compare them. */
  readonly bookkeeping?: (model: Model) => readonly string[];
  /** Gives its settings that decide who a caller is, by the phrase that `diff` calls each. */
  readonly callerSettings?: (model: Model) => ByName<Json | undefined>;
  /** Gives the further ways to authenticate a request, as OpenAPI's security schemes by name. */
  readonly securitySchemes?: (model: Model) => JsonObject;
  /** Changes a mail just before it is sent. What it puts in is never stored with the run. */
  readonly finishMail?: (mail: JsonObject, model: Model) => JsonObject;
  /** Describes the headers that it reads on any request, by name, for OpenAPI. */
  readonly requestHeaders?: (model: Model) => ByName<string>;
}

/** The resources of a model that is not frozen yet, and the way to report a mistake in the current manifest. */
export interface ResolvedResources {
  readonly resources: ReadonlyMap<string, Resource>;
  readonly report: Report;
}

/** A new kind of manifest. */
export interface KindDefinition {
  readonly description?: string;
  /** The sections that each manifest of this kind must have. */
  readonly required?: readonly string[];
}

/**
 * A top-level key of a manifest. It is a group of `options`, `entities` and `sections`; or, with
 * `form`, one collection of entities; or, with `schema` alone, one value.
 */
export interface SectionDefinition extends Partial<EntityDefinition> {
  /** The kinds of manifest that take it: resources unless stated. */
  readonly on?: readonly string[];
  readonly options?: ByName<SectionOption>;
  readonly sections?: ByName<SectionDefinition>;
  /** Words that stand for the whole section, such as `{ true: {}, false: null }`. */
  readonly shorthands?: ByName<Json>;
  readonly examples?: readonly Json[];
}

/** A JSON Schema, in which `required: true` says that the section needs this option. */
export interface SectionOption {
  readonly required?: boolean | readonly string[];
  readonly [keyword: string]: unknown;
}

/** A list or a map of entities in a section. */
export interface EntityDefinition {
  readonly form: 'list' | 'map';
  readonly description?: string;
  /** The keys that a list, or a lone value, fills by position. */
  readonly args?: readonly string[];
  readonly schema?: Schema;
  /** `'self'` nests this entity in itself. */
  readonly entities?: ByName<EntityDefinition | 'self'>;
}

/** A type as it is written in a manifest: its name, or its long form. */
export type WrittenType = string | JsonObject;

/** A function that an extension adds to the expression language. */
export type ExpressionFunction = FormulaFunction | CodeFunction;

interface FunctionBase {
  readonly description?: string;
  /** The types of the parameters, in the order in which a call gives them. */
  readonly parameters?: ByName<WrittenType>;
}

/**
 * A function that is defined by an expression over its parameters. It runs wherever that expression
 * could, SQL included.
 */
export interface FormulaFunction extends FunctionBase {
  readonly expr: string;
}

/**
 * A function in code, which runs in memory. If an argument is null it is not called, and the result
 * is null, or false for a boolean.
 */
export interface CodeFunction extends FunctionBase {
  readonly returns: WrittenType;
  readonly run: (...args: never[]) => unknown;
}

/**
 * A new key for the items of `changes` or `validations`. The value written after the key becomes
 * `context.options`.
 */
export interface RuleDefinition<Signature> {
  readonly description?: string;
  readonly schema?: Schema;
  readonly run: Signature;
}

/** A new key for the items of `changes`. */
export interface ChangeDefinition extends RuleDefinition<ChangeFunction> {
  /** The attributes that it fills. The other required ones then stay required as input. */
  readonly sets?: readonly string[];
}

/** Runs once over the whole app, before the transformers, and may add manifests. */
export interface ManifestGenerator {
  readonly name: string;
  readonly description?: string;
  run(app: AppDraft): Awaitable<void>;
}

/** All the manifests of an app, as a generator sees them. */
export interface AppDraft {
  /** Returns the drafts of that kind, including those that were added. */
  manifests(kind: string): readonly Draft[];
  /**
   * Adds a manifest, which is validated and transformed like any other. An error in it points at
   * the path `cause` in the draft `from`, which by default is the app manifest.
   */
  add(manifest: JsonObject, options?: EditOptions & { readonly from?: Draft }): void;
  /** Returns the name, with as many `_` after it as it takes to be new among that kind. */
  freeName(kind: string, name: string): string;
}

/** Edits each manifest after it is validated and before the model is built. */
export interface Transformer {
  readonly name: string;
  readonly description?: string;
  /** The kinds of manifest that it runs on: all unless stated. */
  readonly on?: readonly string[];
  /** The names of the transformers that it runs before or after, or `'*'` for all. */
  readonly before?: string | readonly string[];
  readonly after?: string | readonly string[];
  run(draft: Draft): Awaitable<void>;
}

export interface EditOptions {
  /**
   * The path of the part of the manifest that caused this edit. An error in what is added points
   * there.
   */
  readonly cause?: Path;
}

/** A manifest that a transformer may edit. */
export interface Draft extends Manifest, Report {
  addEntity(
    path: Path,
    entity: JsonObject,
    options?: EditOptions & { readonly first?: boolean },
  ): void;
  replaceEntity(path: Path, test: (entity: JsonObject) => boolean, entity: JsonObject): void;
  removeEntity(path: Path, test: (entity: JsonObject) => boolean): void;
  setOption(path: Path, name: string, value: Json, options?: EditOptions): void;
  persist(key: string, value: unknown): void;
  /** Runs no further transformer on this manifest. */
  halt(): void;
}

/** Checks each manifest against the finished model, and reports errors and warnings. */
export interface Verifier {
  readonly name: string;
  readonly description?: string;
  /** The kinds of manifest that it runs on: all unless stated. */
  readonly on?: readonly string[];
  run(manifest: Manifest, model: Model, report: Report): Awaitable<void>;
}

/** Reports a problem at a path of the current manifest. */
export interface Report {
  warn(message: string, path?: Path, hint?: string): void;
  error(message: string, path?: Path, hint?: string): void;
}

/** Returns the extension unchanged. It exists so that editors know the extension's type. */
export function defineExtension(extension: Extension): Extension {
  return extension;
}
