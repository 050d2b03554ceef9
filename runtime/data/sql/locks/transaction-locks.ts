import type { LockMode } from '../../../expression/sql/sql-dialect.js';
import type { Model } from '../../../model/model.js';
import type { Resource } from '../../../model/resource.js';
import { compareValues } from '../../../values/compare.js';
import type { Json } from '../../../values/json.js';
import type { LockRequest, RowLookup } from '../../locking.js';
import type { QueryScope } from '../../query-scope.js';

/**
 * A transaction that has locked more keys than this is too costly to retry, so it waits for its
 * locks.
 */
const MAX_REMEMBERED_KEYS = 20_000;

/**
 * The most row queues that a transaction joins. Each takes some of the server's fixed memory for
 * locks.
 */
const MAX_QUEUES = 16;

const STRENGTH: Readonly<Record<LockMode, number>> = { shared: 0, update: 1, exclusive: 2 };

type Key = readonly Json[];

/** A request that a retry of the transaction makes again at its start. */
export interface RememberedRequest {
  readonly scope: QueryScope;
  readonly request: LockRequest;
}

export function strongerMode(left: LockMode, right: LockMode): LockMode {
  return STRENGTH[left] >= STRENGTH[right] ? left : right;
}

export function isByPrimaryKey({ resource: { primaryKey }, by }: RowLookup): boolean {
  return by.length === primaryKey.length && by.every((part, index) => part === primaryKey[index]);
}

/**
 * Tracks the row locks of one attempt at a transaction.
 * Rows have one lock order: parents before children, and within a resource by key. Transactions
 * that wait for rows only in that order cannot deadlock. So one that can be retried does not wait
 * for a row that comes before one that it holds. If that row is busy the attempt ends, and the next
 * begins by taking all of `requests` in order. This is quicker than leaving it to PostgreSQL, which
 * takes a second to find each deadlock.
 */
export class TransactionLocks {
  /** What this attempt has asked for, whether or not it got it. */
  readonly requests: RememberedRequest[] = [];
  #keyCount = 0;
  #queueCount = 0;
  readonly #held = new Map<string, LockMode>();
  /**
   * The held row that is last in the lock order. Without a key, it may be any row of its resource.
   */
  #last?: { readonly rank: number; readonly key?: Key };
  #preferred?: Map<Resource, LockMode>;
  #referenced?: Set<Resource>;

  constructor(
    /** Whether the transaction is retried after a conflict. */
    readonly isRepeatable: boolean,
    /**
     * Ends the attempt, and returns the error to throw. It is absent where the attempt has to wait.
     */
    readonly abandon: (() => Error) | undefined,
  ) {}

  /**
   * Sets the weakest mode in which rows of the resource are locked from here on. Two transactions
   * that both hold a shared lock would deadlock when each asks for a stronger one.
   */
  prefer(resource: Resource, mode: LockMode): void {
    this.#preferred ??= new Map();
    this.#preferred.set(resource, this.modeFor(resource, mode));
  }

  modeFor(resource: Resource, mode: LockMode): LockMode {
    return strongerMode(mode, this.#preferred?.get(resource) ?? mode);
  }

  holds(resource: Resource, key: Key, mode: LockMode): boolean {
    const held = this.#held.get(rowName(resource, key));
    return held !== undefined && STRENGTH[held] >= STRENGTH[mode];
  }

  /** Records the request, and returns whether it may wait for its rows. */
  request(scope: QueryScope, request: LockRequest): boolean {
    this.#keyCount += request.keys.length;
    if (this.#keyCount > MAX_REMEMBERED_KEYS) return true;
    this.requests.push({ scope, request });
    return this.abandon === undefined || this.#isInOrder(scope.model, request);
  }

  get hasRoomToQueue(): boolean {
    return this.#queueCount < MAX_QUEUES;
  }

  queued(): void {
    this.#queueCount++;
  }

  /**
   * Whether the request should join its row's queue. A transaction that holds the row must not, or
   * it would wait for those that wait for it.
   */
  queuesFor(request: LockRequest): boolean {
    const { resource, keys, mode, isShared } = request;
    const [key] = keys;
    if (!isShared && mode !== 'shared') return false;
    if (key === undefined || keys.length > 1 || !isByPrimaryKey(request)) return false;
    if (!this.hasRoomToQueue || this.holds(resource, key, 'shared')) return false;
    this.queued();
    return true;
  }

  /** Records that the rows with those primary keys, in ascending order, are now held. */
  acquired(model: Model, resource: Resource, keys: readonly Key[], mode: LockMode): void {
    const key = keys.at(-1);
    if (key === undefined) return;
    this.#advance(model, resource, key);
    if (this.#held.size > MAX_REMEMBERED_KEYS) this.#held.clear();
    for (const each of keys) {
      if (!this.holds(resource, each, mode)) this.#held.set(rowName(resource, each), mode);
    }
  }

  /** Records that some rows of the resource are now held, whose keys are not known. */
  acquiredSome(model: Model, resource: Resource): void {
    this.#advance(model, resource, undefined);
  }

  /** Records a write of a foreign key, whose check holds a weak lock on the row that it names. */
  referenced(resource: Resource): void {
    (this.#referenced ??= new Set()).add(resource);
  }

  /** Whether the locking statement of that name has found its rows before. */
  holdsResultOf(statement: string): boolean {
    return this.#held.has(statement);
  }

  acquiredResultOf(statement: string): void {
    this.#held.set(statement, 'shared');
  }

  /**
   * Forgets the held locks, because a rollback to a savepoint may have released any that were taken
   * since.
   */
  rolledBack(): void {
    this.#held.clear();
  }

  #isInOrder(model: Model, request: LockRequest): boolean {
    const { resource, keys, mode } = request;
    if (mode === 'exclusive' && this.#referenced?.has(resource)) return false;
    const last = this.#last;
    if (last === undefined) return true;
    const rank = rankOf(model, resource);
    if (rank !== last.rank) return rank > last.rank;
    const lastKey = last.key;
    if (lastKey === undefined || !isByPrimaryKey(request)) return false;
    return keys.every(
      (key) => compareKeys(resource, key, lastKey) > 0 || this.holds(resource, key, mode),
    );
  }

  #advance(model: Model, resource: Resource, key: Key | undefined): void {
    const [rank, last] = [rankOf(model, resource), this.#last];
    if (last !== undefined && rank < last.rank) return;
    if (last?.rank === rank) {
      if (last.key === undefined) return;
      if (key !== undefined && compareKeys(resource, key, last.key) < 0) return;
    }
    this.#last = { rank, key };
  }
}

function rowName({ name }: Resource, key: Key): string {
  return name + JSON.stringify(key);
}

export function compareKeys({ primaryKey }: Resource, left: Key, right: Key): number {
  for (const [index, { type }] of primaryKey.entries()) {
    const order = compareValues(type, left[index] ?? null, right[index] ?? null);
    if (order !== 0) return order;
  }
  return 0;
}

const ranks = new WeakMap<Model, ReadonlyMap<Resource, number>>();

/**
 * Returns a resource's position in the lock order. Every process with the same model computes the
 * same one.
 */
export function rankOf(model: Model, resource: Resource): number {
  let known = ranks.get(model);
  if (known === undefined) ranks.set(model, (known = parentsFirst(model)));
  return known.get(resource) ?? 0;
}

function parentsFirst(model: Model): Map<Resource, number> {
  const order = new Map<Resource, number>();
  const entered = new Set<Resource>();
  function visit(resource: Resource): void {
    if (entered.has(resource)) return;
    entered.add(resource);
    for (const link of resource.relationships) if (link.form === 'belongs_to') visit(link.target);
    order.set(resource, order.size);
  }
  const byName = [...model.resources.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  byName.forEach(visit);
  return order;
}
