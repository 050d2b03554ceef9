import type { Runtime } from '../actions/scope.js';
import type { Diagnostic } from '../errors/diagnostic.js';
import type { RunEngine } from '../reactor/engine.js';
import type { RunTrouble } from '../reactor/execute/active-run.js';
import type { ExtensionHooks } from './extension-hooks.js';

/** The part of the app that an HTTP server uses. */
export interface ServedApp extends Runtime {
  readonly engine: RunEngine;
  readonly hooks: ExtensionHooks;
  /** Pings the database and reports the app's state. It never throws. */
  readiness(): Promise<Readiness>;
  /** Why the last reload failed. The next successful reload clears it. */
  readonly reloadFailure: ReloadFailure | undefined;
}

/** The body of `/readyz`. It holds only codes, so that it may be shown to anyone. */
export interface Readiness {
  /** This is false while the database does not respond. A failed reload leaves it true. */
  readonly ready: boolean;
  readonly database: 'ok' | 'unavailable';
  /** The other sources, if there are any. One that is down leaves `ready` true, since the rest still serve. */
  readonly sources?: Readonly<Record<string, 'ok' | 'unavailable'>>;
  readonly reload: 'ok' | ReloadFailure['code'];
  /**
   * This is present while a run of this process is stalled. That resolves by itself, and leaves
   * `ready` true.
   */
  readonly runs?: RunTrouble;
}

export interface ReloadFailure {
  readonly code: 'load_failed' | 'migration_failed';
  readonly message: string;
  /** This is empty if the fault is not in a manifest. */
  readonly diagnostics: readonly Diagnostic[];
}
