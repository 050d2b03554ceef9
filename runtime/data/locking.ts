import type { Bindings } from '../expression/bindings.js';
import type { LockMode, RowLock } from '../expression/sql/sql-dialect.js';
import type { Expr } from '../expression/tree.js';
import type { Attribute, Resource } from '../model/resource.js';
import type { Json, Values } from '../values/json.js';
import type { Hop } from '../policy/hops.js';
import type { KeyMatch } from './query.js';

export type { LockMode, RowLock };

/**
 * The half of a data layer that locks rows until its transaction ends. A layer has none outside a
 * transaction, or if its writers take turns anyway.
 */
export interface RowLocker {
  /** Whether the transaction is retried after a conflict. */
  readonly isRepeatable: boolean;
  /** Sets the weakest mode in which rows of the resource are locked from here on. */
  prefer(resource: Resource, mode: LockMode): void;
  /** Notes that a foreign key to the resource is about to be written, which locks its target weakly. */
  referenced(resource: Resource): void;
  /** Whether the transaction is known to hold every row of the request already. */
  holds(request: LockRequest): boolean;
  /**
   * Locks rows and returns their current values. It ignores policies and scopes, but never locks
   * another tenant's rows. With `only`, the rows hold just those attributes and the key.
   */
  lock(request: LockRequest, only?: readonly Attribute[]): Promise<Values[]>;
  /** Returns the rows that `lock` would, without locking them. */
  readUnlocked(lookup: RowLookup): Promise<Values[]>;
  /** Locks the requested rows by means of the caller's own read, which must return them in key order. */
  selectLocked(request: LockRequest, select: LockingRead): Promise<Values[]>;
  /** Like `selectLocked`, for a search whose keys are known only after it has waited for their locks. */
  lockSearched(resource: Resource, select: LockingRead): Promise<Values[]>;
  /** Locks one witness against change, and returns whether it found one. It skips rows that others have locked. */
  lockWitness(search: WitnessSearch, bindings: Bindings): Promise<boolean>;
}

export type LockingRead = (lock: RowLock) => Promise<Values[]>;

/** The rows of a resource that have any of the keys. */
export interface RowLookup extends KeyMatch {
  readonly resource: Resource;
  readonly keys: readonly (readonly Json[])[];
}

export interface LockRequest extends RowLookup {
  readonly mode: LockMode;
  /** Whether other writes take shared locks on rows of the resource. */
  readonly isShared?: boolean;
}

/** A search for a witness: one chain of rows that makes an `exists` true. It needs no subquery. */
export interface WitnessSearch {
  readonly resource: Resource;
  /** Which version of the record the hops start from. */
  readonly start: 'record' | 'old' | 'new';
  readonly hops: readonly Hop[];
  readonly condition: Expr;
}
