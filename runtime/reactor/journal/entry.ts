import type { RunWait, StepStatus } from '../../model/run.js';
import type { Json } from '../../values/json.js';
import type { CompensationVerdict } from '../directives.js';
import type { StepFault } from '../failure.js';

/** One row of a run's journal. Of two `step` or `memo` entries with one path, the later counts. */
export interface JournalEntry {
  /**
   * The position in the journal, which rises through a run. Signals, which any process may add,
   * count down from -1.
   */
  readonly seq: number;
  readonly kind: 'step' | 'memo' | 'part' | 'undo' | 'signal';
  readonly path: string;
  readonly state: StepState | null;
  readonly value: Json;
  /** `value` as JSON text, while it waits to be written. */
  text?: string;
}

/** The epoch of an entry that only informs. No attempt has it, so a replay passes over the entry. */
export const NO_EPOCH = '#';

export type StepState = {
  readonly status: StepStatus;
  readonly attempts: number;
  readonly started_at: number;
  readonly finished_at?: number;
  /** Why the last attempt failed. It counts only within that `epoch` of the steps around. */
  readonly faults?: readonly StepFault[];
  readonly epoch?: string;
  /** What must be repeated to get the result, if the result is not stored. */
  readonly again?: 'run' | 'open' | 'transform';
  /** Where iterators stand inside the result. The journal has null there, and they are opened again. */
  readonly iterators?: readonly (readonly string[])[];
  readonly verdict?: CompensationVerdict;
  /** The steps that its code added. */
  readonly added?: Json;
  /** The actor who sent the signal that it received. */
  readonly sender?: Json;
  // The members from here on only inform those who look at the run.
  readonly wait?: RunWait;
  readonly fallback?: true;
  readonly failures?: number;
  readonly notTaken?: readonly string[];
  readonly branch?: number;
  /** Set in a loop, where an undo does not mark the step that it undoes. */
  readonly undoable?: true;
  /** Shortened copies, with secrets hidden. `preview` stands for a result that is not stored. */
  readonly arguments?: Json;
  readonly preview?: Json;
  readonly error?: Pick<StepFault, 'code' | 'message' | 'publicMessage'>;
};

/** The value of an `undo` entry: all that is needed to undo one finished step. */
export type UndoRecord = {
  readonly reactor: string;
  readonly id: string;
  /** The undo itself, if its step was added at run time. */
  readonly written?: Json;
  readonly label: string;
  readonly variables: Readonly<Record<string, Json>>;
  readonly system: boolean;
  readonly tenant?: Json;
  /** Whether a rollback takes back what the step did. */
  readonly transactional: boolean;
};

/** Removes either one entry of any kind, or all entries but undos under a path within a range. */
export type JournalRemoval =
  | { readonly prefix: string; readonly from: number; readonly to: number }
  | { readonly seq: number };

/** Changes to a journal that are written together or not at all. */
export interface JournalChanges {
  readonly entries: readonly JournalEntry[];
  readonly removals: readonly JournalRemoval[];
}

export interface UndoRange {
  readonly prefix: string;
  readonly after: number;
  readonly before: number;
}

/**
 * Whether a step is listed with its run. The steps of a loop's elements, undos and compensations
 * are not.
 */
export function isListed(path: string): boolean {
  return !path.includes('[') && !path.includes(':');
}

/** Returns the innermost loop that a path is in, such as `lines[`, or the empty string. */
export function loopOf(path: string): string {
  return path.slice(0, path.lastIndexOf('[') + 1);
}

export function isWithin(
  { seq, path }: JournalEntry,
  { prefix, after, before }: UndoRange,
): boolean {
  return seq > after && seq < before && path.startsWith(prefix);
}
