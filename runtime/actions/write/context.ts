import type { Bindings } from '../../expression/bindings.js';
import type { WriteAction } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { Input } from '../../model/session.js';
import type { Json, Values } from '../../values/json.js';
import { merged } from '../../values/merged.js';
import { authorizeActor } from '../access/authorize.js';
import type { Scope } from '../scope.js';
import { tenantOf } from '../tenant.js';
import { analyzeAction, type ActionAnalysis } from './analysis.js';
import type { WriteHookCall } from './write-hooks.js';

/** The scope of a write. */
export interface WriteScope extends Scope {
  /** The transaction is being retried after a deadlock. */
  readonly isRetry?: boolean;
  /** Present if an `onWrite` hook makes this write. */
  readonly writeHookCall?: WriteHookCall;
}

/** What all the records of a write share: the resource, the action and the caller's bindings. */
export interface WriteContext<Action extends WriteAction = WriteAction> {
  readonly resource: Resource;
  readonly action: Action;
  readonly analysis: ActionAnalysis;
  readonly bindings: Bindings;
  readonly tenant: Json;
  /** The relationship that manages these records. */
  readonly via: Relationship | undefined;
  /** Called with each existing record that an upsert has matched, before that record is updated. */
  readonly onUpsertMatch?: (scope: Scope, stored: Values) => Promise<void>;
}

/** The input for one record of a write. */
export interface WriteEntry {
  readonly input: Input;
  /** The record as it is stored, and locked. Absent for a create. */
  readonly stored?: Values;
  /** The entry's position in a larger input, such as `lines/2`. */
  readonly path?: string;
  /**
   * Attributes that Ashlar sets for the entry: a managed relationship's foreign key, or an imported
   * row's tenant.
   */
  readonly links?: Readonly<Values>;
}

/** A record after its write. */
export interface WriteOutcome {
  readonly entry: WriteEntry;
  readonly values: Values;
  readonly old: Values | null;
  /** Whether hooks or nested writes may have changed the stored record again. */
  readonly mayBeStale?: boolean;
}

/**
 * Builds the context of a write. It throws if the policies refuse the actor whatever the record is.
 */
export function beginWrite<Action extends WriteAction>(
  scope: Scope,
  resource: Resource,
  action: Action,
  via?: Relationship,
): WriteContext<Action> {
  const accessingFrom = via && `${via.source.name}.${via.name}`;
  const request = { action: action.name, actionType: action.type, accessingFrom };
  const bindings = merged(scope.bindings, { request });
  authorizeActor(scope, resource, action, bindings, via);
  const tenant = tenantOf(scope, resource);
  return { resource, action, analysis: analyzeAction(resource, action), bindings, tenant, via };
}
