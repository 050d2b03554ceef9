import type { Json } from '../values/json.js';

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
  | 'undone'
  | 'undo_failed';

/** A run as callers see it. It never holds the values of its steps. */
export interface Run {
  readonly id: string;
  readonly reactor: string;
  readonly status: RunStatus;
  readonly result: Json;
  readonly errors: readonly RunError[];
  readonly steps: readonly RunStep[];
}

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
}

/**
 * Reads and steers runs. Like `Session.run`, `resume`, `cancel` and `signal` return the run once it
 * has finished or is waiting.
 */
export interface RunsApi {
  get(id: string): Promise<Run>;
  /** Lists runs, newest first. */
  list(options?: RunListOptions): Promise<Run[]>;
  resume(id: string): Promise<Run>;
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
  runStart?(event: RunEvents['run:start']): unknown;
  runStop?(event: RunEvents['run:stop']): unknown;
  stepStart?(event: RunEvents['step:start']): unknown;
  stepStop?(event: RunEvents['step:stop']): unknown;
}

/** The values that `action()` can have in a reactor's policies. */
export const RUN_ACTIONS = ['start', 'read', 'cancel', 'resume', 'signal'] as const;

export type RunAction = (typeof RUN_ACTIONS)[number];
