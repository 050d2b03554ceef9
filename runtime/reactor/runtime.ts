import type { Caller, Runtime } from '../actions/scope.js';
import type { Database } from '../data/sql/database.js';
import type { SqlExecutor } from '../data/sql/executor.js';
import type { Session } from '../model/session.js';
import type { StepAttempt } from './execute/step-attempt.js';

/** Makes one attempt at a step, and gives what its kind would. */
export type StepRunner = (attempt: StepAttempt) => unknown;

/** What runs need of the app around them. */
export interface ReactorRuntime extends Runtime {
  readonly db: Database;
  /** If set, it runs each step in place of the step's own kind. */
  readonly runStep: StepRunner | undefined;
  /** Whether any extension has a `resolveActor`. */
  readonly resolvesCallers: boolean;
  /** Passes a stored caller through the extensions' `resolveActor`, with no request. */
  resolveCaller(caller: Caller): Promise<Caller>;
  /**
   * Returns a session whose calls each take their own scope, so that holding it holds up no
   * migration.
   */
  sessionAs(caller: Caller, db?: SqlExecutor): Session;
}
