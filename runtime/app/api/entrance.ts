import type { Scope } from '../../actions/scope.js';
import type { Model } from '../../model/model.js';

/** How a session comes by a scope: a new one for each call, or that of a request under way. */
export interface Entrance {
  readonly model: Model;
  /** `mayNest` marks work that runs the caller's own code, which may use the app again. */
  enter<T>(work: (scope: Scope) => Promise<T>, mayNest?: boolean): Promise<T>;
}

export function entranceTo(scope: Scope): Entrance {
  return { model: scope.model, enter: (work) => work(scope) };
}
