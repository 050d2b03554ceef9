import type { Scope } from '../../actions/scope.js';
import type { Model } from '../../model/model.js';

/**
 * Gives a session its scope: either a new one for each call, or that of the request in progress.
 */
export interface ScopeProvider {
  readonly model: Model;
  /**
   * Runs the work in a scope. `mayNest` marks work that runs the caller's own code, which may call
   * the app again.
   */
  withScope<T>(work: (scope: Scope) => Promise<T>, mayNest?: boolean): Promise<T>;
}

/** Returns a provider that always gives the same scope. */
export function fixedScope(scope: Scope): ScopeProvider {
  return { model: scope.model, withScope: (work) => work(scope) };
}
