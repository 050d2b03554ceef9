import type { Runtime } from '../actions/scope.js';
import type { Diagnostic } from '../errors/diagnostic.js';
import type { Engine } from '../reactor/engine.js';
import type { RunTrouble } from '../reactor/execute/active-run.js';

/** The app as a server sees it. */
export interface ServedApp extends Runtime {
  readonly engine: Engine;
  /** Asks the database, and never throws. */
  readiness(): Promise<Readiness>;
  /** Why the old model is still serving. The next reload that works clears it. */
  readonly reloadFailure: ReloadFailure | undefined;
}

/** Holds only codes, so that it may be shown to anyone. */
export interface Readiness {
  /** False while the database does not answer. A failed reload leaves it true. */
  readonly ready: boolean;
  readonly database: 'ok' | 'unavailable';
  readonly reload: 'ok' | ReloadFailure['code'];
  /** Present while a run of this process is held up. That heals by itself, and leaves `ready` true. */
  readonly runs?: RunTrouble;
}

export interface ReloadFailure {
  readonly code: 'load_failed' | 'migration_failed';
  readonly message: string;
  /** Empty where the fault is not in a manifest. */
  readonly diagnostics: readonly Diagnostic[];
}
