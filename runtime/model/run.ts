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

/** A run as callers see it: never the values of its steps. */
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
  /** The start of the body with which a service refused an `http` step. The network is not told. */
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
  /** One step at a time, in a fixed order. */
  readonly sync?: boolean;
  /** An idempotency key: starting twice with it gives one run. */
  readonly key?: string;
  /** Gives the run as soon as it is stored. */
  readonly detach?: boolean;
  readonly maxConcurrency?: number;
}

export interface RunListOptions {
  readonly status?: RunStatus;
  readonly reactor?: string;
  /** 50 by default. */
  readonly limit?: number;
  /** The id of the last run of the page before. */
  readonly after?: string;
}

/** `resume`, `cancel` and `signal` give the run once it has come to rest, as `Session.run` does. */
export interface RunsApi {
  get(id: string): Promise<Run>;
  /** Newest first. */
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
  /** In milliseconds. */
  readonly duration: number;
  readonly error?: RunError;
}

/** A run starts and stops each time that a worker takes it up and puts it down. */
export interface RunEvents {
  'run:start': RunEvent & { readonly resumed: boolean };
  'run:stop': RunEvent & Ended<RunStatus>;
  'step:start': StepEvent;
  'step:stop': StepEvent & Ended<StepStatus>;
  'step:retry': StepEvent & { readonly error?: RunError; readonly delay: number };
  'step:undo': StepEvent & Ended<StepStatus>;
  'step:progress': StepEvent & { readonly done: number; readonly total?: number };
}

/** Each hook is awaited. A throw is logged, and disturbs nothing. */
export interface Middleware {
  runStart?(event: RunEvents['run:start']): unknown;
  runStop?(event: RunEvents['run:stop']): unknown;
  stepStart?(event: RunEvents['step:start']): unknown;
  stepStop?(event: RunEvents['step:stop']): unknown;
}

/** What `action()` is in a reactor's policies. */
export const RUN_ACTIONS = ['start', 'read', 'cancel', 'resume', 'signal'] as const;

export type RunAction = (typeof RUN_ACTIONS)[number];
