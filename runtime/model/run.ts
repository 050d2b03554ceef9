import type { Json } from '../values/json.js';

export type RunStatus =
  | 'pending'
  | 'running'
  | 'waiting'
  | 'halted'
  | 'undoing'
  | 'succeeded'
  | 'failed'
  | 'cancelled'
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
}

export interface RunStep {
  readonly name: string;
  readonly status: string;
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
