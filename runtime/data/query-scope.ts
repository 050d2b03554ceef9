import type { ReadObserver } from './read-observer.js';
import type { Bindings } from '../expression/bindings.js';
import type { Model } from '../model/model.js';
import type { SourceConnections } from './layer.js';
import type { PlanCache } from './plan-cache.js';
import type { SqlExecutor } from './sql/executor.js';
import type { SourceTransaction } from './transactions.js';

/** What a data layer needs of a request. */
export interface QueryScope {
  readonly model: Model;
  /** The main database, which holds Ashlar's own tables. Actions reach records through `layerOf`. */
  readonly db: SqlExecutor;
  /** The other sources that the model uses. */
  readonly sources: SourceConnections;
  /** The transaction, if it is on one of those or has yet to pick its source. */
  readonly transaction?: SourceTransaction;
  /** Whether the transaction will be rolled back, so that no hook, run or other work that it cannot undo may start. */
  readonly dryRun?: boolean;
  /** A transaction that rolls back if the request fails, so that the request needs no savepoint in it. */
  readonly rollsBackOnFailure?: SqlExecutor;
  /** The plans of this model. A reload starts a new cache. */
  readonly plans: PlanCache;
  readonly system: boolean;
  readonly network: boolean;
  /** Overrides `include_depth`, for an interface that has a limit of its own. */
  readonly includeDepth?: number;
  /** The variables `actor`, `tenant` and `context`. */
  readonly bindings: Bindings;
  /** This is set for the reads of a live query. */
  readonly observer?: ReadObserver;
}
