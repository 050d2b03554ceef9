import type { Bindings } from '../../expression/bindings.js';
import type { Model } from '../../model/model.js';
import type { Executor } from '../executor.js';
import type { PlanCache } from '../plan-cache.js';

/** What the data layer needs of a request. */
export interface QueryScope {
  readonly model: Model;
  readonly db: Executor;
  /** Belongs to the model: a reload starts a new one. */
  readonly plans: PlanCache;
  readonly system: boolean;
  readonly network: boolean;
  /** Has `actor`, `tenant` and `context`. */
  readonly bindings: Bindings;
}
