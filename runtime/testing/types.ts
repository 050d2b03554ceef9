import type { App, LoadOptions, SessionOptions } from '../app/api/app.js';
import type { SentMail } from '../app/test-settings.js';
import type { RunStatus } from '../model/run.js';
import type { StepContext } from '../model/step.js';
import type { Input } from '../model/session.js';
import type { Json, Values } from '../values/json.js';

/**
 * Takes the place of a step. It gets the `arguments` of a `run` step, and for any other kind the
 * values of its expressions, such as `json` or `input`. What it throws fails the attempt.
 */
export type StepStub = (values: Values, context: StepContext) => unknown;

export interface TestAppOptions {
  /** The time at which the app's clock starts. The default is the real time. */
  readonly now?: string | Date;
  /** The stubs, by reactor and step, such as `checkout.charge` or `checkout.charge.undo`. */
  readonly stubs?: Readonly<Record<string, StepStub>>;
  /** The URL of a database to use in place of a throwaway one. It is migrated, and not emptied. */
  readonly database?: string;
  /** The same for the other sources, by name. */
  readonly sources?: Readonly<Record<string, string>>;
  /** The default is `warn`. */
  readonly logLevel?: LoadOptions['logLevel'];
}

export interface RehearseOptions extends SessionOptions {
  /** Who starts the run. The default is the system. */
  readonly actor?: Input | null;
  /** The payload of each signal, which is sent when a step awaits it. */
  readonly signals?: Readonly<Record<string, Json>>;
}

/** How a run ended when one of its steps failed. */
export interface RehearsedFailure {
  readonly step: string;
  readonly status: RunStatus;
  /** The records that differ from how they were before the run. */
  readonly left: readonly LeftRecord[];
}

export interface LeftRecord {
  readonly resource: string;
  /** The primary key, or an object of its attributes if it has several. */
  readonly id: Json;
  /** The kind of write that has not been undone. */
  readonly type: 'create' | 'update' | 'destroy';
}

/** What an app under test has beside the members of any app. */
export interface TestControls {
  /** The time on the app's clock. */
  readonly now: string;
  /** The mail that would have been sent, oldest first. */
  readonly mail: readonly SentMail[];
  /** Moves the clock forward by a duration such as `3d`, and does all that becomes due, in order. */
  advance(duration: string): Promise<void>;
  /** Works until nothing is due, without moving the clock. */
  drain(): Promise<void>;
  /** Runs a reactor once for each of its steps, on a copy of the data, and fails that step. */
  rehearse(reactor: string, input?: Input, options?: RehearseOptions): Promise<RehearsedFailure[]>;
}

export interface TestApp extends App, TestControls {}
