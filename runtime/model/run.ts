import type { Json, Values } from '../values/json.js';

export const RUN_STATUSES = [
  'pending',
  'running',
  'waiting',
  'halted',
  'undoing',
  'succeeded',
  'failed',
  'cancelled',
  'undo_failed',
] as const;

export type RunStatus = (typeof RUN_STATUSES)[number];

export type StepStatus =
  | 'running'
  | 'waiting'
  | 'succeeded'
  | 'skipped'
  | 'failed'
  | 'cancelled'
  | 'rolled_back'
  | 'undone'
  | 'undo_failed';

/** A run as callers see it. It holds its input and the values of its steps only for one who may inspect it. */
export interface Run {
  readonly id: string;
  readonly reactor: string;
  readonly status: RunStatus;
  readonly result: Json;
  readonly errors: readonly RunError[];
  readonly steps: readonly RunStep[];
  /** The values of the reactor's `show`, or null if it has none. */
  readonly show: Json;
  readonly waiting_for: readonly RunWait[];
  readonly created_at: string;
  readonly started_at: string | null;
  readonly finished_at: string | null;
  readonly input?: Json;
  /** The actor who started the run, or null. */
  readonly starter?: Json;
}

/** One thing that a run waits for. A `turn` is a place under `concurrency`, a `debounce` or a loop's `rate`. */
export type RunWait = {
  readonly step: string | null;
  readonly kind: 'signal' | 'sleep' | 'retry' | 'turn';
  readonly signal: string | null;
  /** When the wait ends or, for a signal, times out. */
  readonly until: string | null;
};

export interface RunError {
  readonly code: string;
  readonly message: string;
  readonly step: string | null;
  /**
   * The start of the body with which a service refused an `http` step. It is never sent over the
   * network.
   */
  readonly detail?: string;
}

export interface RunStep {
  readonly name: string;
  readonly status: StepStatus;
  readonly attempts: number;
  readonly started_at: string | null;
  readonly finished_at: string | null;
  /** Set if the result is the step's `fallback`. */
  readonly fallback?: true;
  /** For a loop with `on_error: collect`, the number of elements that failed, if any did. */
  readonly failures?: number;
  /** For a `switch`, the position of the branch that it took, from 0. The default is last. */
  readonly branch?: number;
  /** For a `switch`, the names of the steps in the branches that it did not take. */
  readonly not_taken?: readonly string[];
  readonly arguments?: Json;
  readonly result?: Json;
  /** The error of the last attempt that failed. */
  readonly error?: { readonly code: string; readonly message: string };
  /** For a loop, the steps of its first elements, and those that failed. */
  readonly elements?: readonly RunStep[];
}

export interface RunOptions {
  /** Runs one step at a time, in a fixed order. */
  readonly sync?: boolean;
  /** An idempotency key: starting twice with it gives one run. */
  readonly key?: string;
  /** Returns the run as soon as it is stored. */
  readonly detach?: boolean;
  readonly maxConcurrency?: number;
}

export interface RunListOptions {
  readonly status?: RunStatus;
  readonly reactor?: string;
  /** The most runs to return, 50 by default. */
  readonly limit?: number;
  /** The id of the last run of the page before. */
  readonly after?: string;
  /** The id of the first run of the page after. */
  readonly before?: string;
  /** The `key` of the `start` change that began the run. */
  readonly key?: string | number;
  /** ISO 8601 instants. Neither bound is included. */
  readonly created_after?: string;
  readonly created_before?: string;
}

export interface ResumeOptions {
  /** Takes this as the result of the step that failed, in place of trying it again. */
  readonly skip?: Json;
}

/**
 * Reads and steers runs. Like `Session.run`, `resume`, `cancel` and `signal` return the run once it
 * has finished or is waiting.
 */
export interface RunsApi {
  get(id: string): Promise<Run>;
  /** Lists runs, newest first. */
  list(options?: RunListOptions): Promise<Run[]>;
  resume(id: string, options?: ResumeOptions): Promise<Run>;
  cancel(id: string): Promise<Run>;
  signal(id: string, name: string, payload?: Json): Promise<Run>;
}

export interface RunEvent {
  readonly runId: string;
  readonly reactor: string;
}

export interface StepEvent extends RunEvent {
  readonly step: string;
  readonly attempt: number;
}

interface Ended<Outcome> {
  readonly outcome: Outcome;
  /** The duration in milliseconds. */
  readonly duration: number;
  readonly error?: RunError;
}

/**
 * The events of runs. A run starts each time a worker claims it, and stops each time the worker
 * releases it.
 */
export interface RunEvents {
  'run:start': RunEvent & { readonly resumed: boolean };
  'run:stop': RunEvent & Ended<RunStatus>;
  'step:start': StepEvent;
  'step:stop': StepEvent & Ended<StepStatus>;
  'step:retry': StepEvent & { readonly error?: RunError; readonly delay: number };
  'step:undo': StepEvent & Ended<StepStatus>;
  'step:progress': StepEvent & { readonly done: number; readonly total?: number };
}

/**
 * Hooks around runs and steps. Each is awaited. If one throws, the error is logged and the run goes
 * on.
 */
export interface Middleware {
  runStart?(
    event: RunEvents['run:start'] & { readonly input: Values; readonly starter: Json },
  ): unknown;
  runStop?(event: RunEvents['run:stop']): unknown;
  stepStart?(event: RunEvents['step:start']): unknown;
  stepStop?(event: RunEvents['step:stop'] & Pick<RunStep, 'arguments' | 'result'>): unknown;
}

/** The values that `action()` can have in a reactor's policies. */
export const RUN_ACTIONS = [
  'start',
  'read',
  'cancel',
  'resume',
  'signal',
  'inspect',
  'skip',
] as const;

export type RunAction = (typeof RUN_ACTIONS)[number];
