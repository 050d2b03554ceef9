import type { Scope } from '../actions/scope.js';
import type { WriteScope } from '../actions/write/context.js';
import type { RowChange } from '../actions/write/store.js';
import type { Json, Values } from '../values/json.js';
import type { Awaitable, Context } from './code.js';
import type { Manifest } from './manifest.js';
import type { Model } from './model.js';
import type { ManyToMany, Resource } from './resource.js';

/** One record's part in a write. Its values hold every attribute, whatever the caller may read. */
export interface RecordChange {
  readonly resource: string;
  /** The action's name. It is `cascade` for the work of `on_delete`, and `import` for an import with no action. */
  readonly action: string;
  readonly type: 'create' | 'update' | 'destroy';
  /** The record's own tenant, or null if the resource has no tenants. */
  readonly tenant: Json;
  /** The record before the write. It is null for a create. */
  readonly old: Readonly<Values> | null;
  /** The record as it is stored. It is null once its row is deleted, so an archived record has one. */
  readonly record: Readonly<Values> | null;
  /** The attributes whose values differ between `old` and `record`. A missing record has only nulls. */
  readonly changed: readonly string[];
}

/** An extension's `onWrite`, which sees every write inside its transaction. */
export interface WriteHook {
  /** Selects the resources to observe. Without it, the hook observes all of them. */
  resources?(manifest: Manifest): boolean;
  /** Receives a batch of changes to one resource, right after they are stored. A throw undoes the write. */
  run(changes: readonly RecordChange[], context: Context): Awaitable<unknown>;
}

/** The records that one `manage` change has linked to its owner, and unlinked from it. */
export interface LinkChange {
  /** The owner's change. It is the object that `run` received, unless no attribute changed and `run` was not called. */
  readonly owner: RecordChange;
  readonly relationship: ManyToMany;
  readonly added: readonly Values[];
  readonly removed: readonly Values[];
}

/** The `onWrite` of a built-in extension. */
export interface BuiltInWriteHook extends WriteHook {
  /** Selects resources like `resources`, for a choice that needs the finished model. */
  readonly observes?: (resource: Resource, model: Model) => boolean;
  /** Does slow work for a single create or update before it takes any lock. It may replace the cast values. */
  readonly beforeTransaction?: (
    scope: Scope,
    resource: Resource,
    given: Map<string, Json>,
  ) => Promise<void>;
  /** Sees the rows of a create or update just before they are stored, in a dry run too. It may change their values. */
  readonly beforeStore?: (
    scope: WriteScope,
    resource: Resource,
    rows: readonly RowChange[],
  ) => Promise<void>;
  /** Is called after the links of an observed record have changed, unless that record is being deleted. */
  readonly onLink?: (change: LinkChange, context: Context) => Awaitable<unknown>;
}
