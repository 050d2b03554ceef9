import type { BlockList } from 'node:net';
import type { Diagnostic } from '../errors/diagnostic.js';
import type { FunctionDefinition } from '../expression/function-definition.js';
import type { BuiltInExtension } from '../registry/extension.js';
import type { Json, JsonObject } from '../values/json.js';
import type { TypeDefinition, ValueType } from '../values/type.js';
import type { Action } from './action.js';
import type { Manifest } from './manifest.js';
import type { Reactor } from './reactor.js';
import type { Named, Resource } from './resource.js';
import type { Route } from './route.js';
import type { DataSource } from './source.js';
import type { StepLanguage } from './step.js';

/** All that the manifests say, resolved and frozen. Requests and runs only read it. */
export interface Model {
  /** The app's folder, as an absolute path. */
  readonly directory: string;
  readonly app: AppSettings;
  readonly resources: ReadonlyMap<string, Resource>;
  readonly domains: ReadonlyMap<string, Domain>;
  /** The declared sources, and `main`, `memory` and `none`. */
  readonly sources: ReadonlyMap<string, DataSource>;
  readonly reactors: ReadonlyMap<string, Reactor>;
  readonly routes: ReadonlyMap<string, Route>;
  /** The built-in functions and those that extensions add. */
  readonly functions: ReadonlyMap<string, FunctionDefinition>;
  readonly manifests: readonly Manifest[];
  manifest(kind: string, name: string): Manifest | undefined;
  readonly registry: RegistryView;
  readonly stepLanguage: StepLanguage;
  /**
   * Loads the export that a reference names, as if it were written in the manifest file at that
   * path.
   */
  loadCode(reference: string, manifestPath: string): Promise<unknown>;
  readonly warnings: readonly Diagnostic[];
}

export interface AppSettings {
  readonly name: string;
  readonly description?: string;
  readonly actor: ReadonlyMap<string, ActorField>;
  /** The actor's field that holds the roles. It is absent if the actor has no such field. */
  readonly rolesField?: string;
  /**
   * Whether an actor who has a `tenant` holds its roles only in that tenant. Resources that are not
   * kept apart by that field then see the user's own roles instead.
   */
  readonly rolesPerTenant: boolean;
  readonly auth: AuthSettings;
  /** Where the generated API is served. It is absent if the API and GraphQL are turned off. */
  readonly apiPath?: string;
  /** The proxies whose `X-Forwarded-For` is believed. */
  readonly trustedProxies?: BlockList;
  readonly corsOrigins: readonly string[];
  /** The hosts that a webhook's `url` from data may name, although they are not public. */
  readonly allowHosts: readonly string[];
  readonly limits: Limits;
}

export interface ActorField {
  readonly name: string;
  readonly type: ValueType;
  /** The path of its claim in a token. */
  readonly claim: readonly string[];
  readonly default?: Json;
}

export interface AuthSettings {
  readonly publicKey?: string;
  readonly jwksUrl?: string;
  readonly issuer?: string;
  readonly audience?: readonly string[];
  readonly clientIds?: readonly string[];
  readonly clockToleranceMs: number;
  /** The words that may stand before a token in the Authorization header. */
  readonly schemes: readonly string[];
}

/** The app's limits. They keep their names from the manifest, because error messages quote them. */
export interface Limits {
  readonly body_bytes: number;
  readonly json_depth: number;
  readonly json_objects: number;
  readonly filter_length: number;
  readonly filter_depth: number;
  readonly filter_values: number;
  readonly filter_relationships: number;
  readonly include_depth: number;
  readonly response_records: number;
  readonly response_bytes: number;
  readonly operations: number;
  readonly nested_records: number;
  readonly source_records: number;
  /** The timeout in milliseconds. */
  readonly query_timeout: number;
  /** The timeout in milliseconds, or infinity if it is `off`. */
  readonly code_timeout: number;
  readonly graphql_depth: number;
  readonly graphql_fields: number;
  readonly graphql_response_bytes: number;
}

export interface Domain extends Named {
  readonly interface: ReadonlyMap<string, InterfaceFunction>;
}

export interface InterfaceFunction extends Named {
  readonly resource: Resource;
  readonly action: Action;
  readonly args: readonly string[];
  readonly getBy?: readonly string[];
  /** The filter's text, which was checked at load. */
  readonly filter?: string;
  readonly include: readonly string[];
  readonly load: readonly string[];
}

/** A read-only view of what an app's extensions define, the built-in ones included. */
export interface RegistryView {
  readonly extensions: readonly { readonly name: string; readonly description?: string }[];
  readonly kinds: readonly string[];
  /** The types that extensions add. */
  readonly types: ReadonlyMap<string, TypeDefinition>;
  /** Returns what each extension has under that key, in the order of their registration. */
  hooks<Key extends keyof BuiltInExtension>(
    key: Key,
  ): { readonly extension: string; readonly hook: NonNullable<BuiltInExtension[Key]> }[];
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
