import type { Bindings } from '../../expression/bindings.js';
import type { WriteAction } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { Input } from '../../model/session.js';
import type { Json, Values } from '../../values/json.js';
import { merged } from '../../values/merged.js';
import { authorizeActor } from '../access/authorize.js';
import type { Scope } from '../scope.js';
import { tenantOf } from '../tenant.js';
import { profileOf, type Profile } from './profile.js';

export interface WriteScope extends Scope {
  /** The transaction will be rolled back, so no hook and no run starts. */
  readonly dryRun?: boolean;
  /** The transaction is being repeated after a deadlock. */
  readonly contended?: boolean;
}

/** One action, for one caller, on any number of records. */
export interface Job<Action extends WriteAction = WriteAction> {
  readonly resource: Resource;
  readonly action: Action;
  readonly profile: Profile;
  readonly bindings: Bindings;
  readonly tenant: Json;
  /** The relationship that manages these records. */
  readonly via: Relationship | undefined;
  /** Is told of each record that an upsert has met, before that record is updated. */
  readonly onMatch?: (scope: Scope, stored: Values) => Promise<void>;
}

/** What is asked of one record. */
export interface Entry {
  readonly input: Input;
  /** The record as it is stored, and locked. Absent for a create. */
  readonly stored?: Values;
  /** Where the entry lies in a larger input, such as `lines/2`. */
  readonly path?: string;
  /** Attributes that are set for it: a managed relationship's link, or an imported row's tenant. */
  readonly links?: Readonly<Values>;
}

/** A record as the write left it. */
export interface Outcome {
  readonly entry: Entry;
  readonly values: Values;
  readonly old: Values | null;
  /** Present if hooks or managed relationships ran beside it. */
  readonly agenda?: object | undefined;
}

/** Step 1: refuses what the actor alone rules out. */
export function openJob<Action extends WriteAction>(
  scope: Scope,
  resource: Resource,
  action: Action,
  via?: Relationship,
): Job<Action> {
  const accessingFrom = via && `${via.source.name}.${via.name}`;
  const request = { action: action.name, actionType: action.type, accessingFrom };
  const bindings = merged(scope.bindings, { request });
  authorizeActor(scope, resource, action, bindings, via);
  const tenant = tenantOf(scope, resource);
  return { resource, action, profile: profileOf(resource, action), bindings, tenant, via };
}
