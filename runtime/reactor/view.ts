import type { Run, RunError, RunStep, RunWait } from '../model/run.js';
import { toRunError, type StepFault } from './failure.js';
import type { Inspection } from './inspect.js';
import type { JournalEntry, StepState } from './journal/entry.js';
import { hasEnded, type StoredRun } from './journal/store.js';
import { awaitsTurn, isInState } from './queue-keys.js';
import { seeLogMessage, withholdIn } from './withheld.js';

/** A stored run, with what has been read from its journal for one caller. */
export interface ShownRun extends StoredRun {
  readonly liveWaits?: readonly RunWait[];
  readonly inspection?: Inspection;
}

export function toInstant(time: number | null | undefined): string | null {
  return Number.isFinite(time)
    ? new Date(Math.min(Number(time), LAST_INSTANT)).toISOString()
    : null;
}

const LAST_INSTANT = Date.parse('9999-12-31T23:59:59.999Z');

/** Returns the state of each step. Of two entries for one step, the later counts. */
export function statesOf(entries: readonly JournalEntry[]): Map<string, StepState> {
  return new Map(entries.flatMap(({ path, state }) => (state ? [[path, state]] : [])));
}

/** Lists the steps in the order in which they began. */
export function stepsOf(entries: readonly JournalEntry[]): RunStep[] {
  return [...statesOf(entries)]
    .sort(([, a], [, b]) => a.started_at - b.started_at)
    .map(([name, state]) => toRunStep(name, state));
}

export function toRunStep(
  name: string,
  { status, attempts, started_at, finished_at, fallback, failures, branch, notTaken }: StepState,
): RunStep {
  return {
    name,
    status,
    attempts,
    started_at: toInstant(started_at),
    finished_at: toInstant(finished_at),
    ...(branch !== undefined && { branch }),
    ...(notTaken && { not_taken: notTaken }),
    ...(fallback && { fallback }),
    ...(failures !== undefined && { failures }),
  };
}

/** Adds the current states of the steps, and their waits, from the entries of a run that a worker holds. */
export function withLiveEntries(run: StoredRun, entries: readonly JournalEntry[]): ShownRun {
  if (entries.length === 0) return run;
  const liveWaits = [...statesOf(entries).values()].flatMap(({ status, wait }) =>
    status === 'waiting' && wait ? [wait] : [],
  );
  return { ...run, steps: stepsOf(entries), liveWaits };
}

function waitsOf(run: ShownRun): readonly RunWait[] {
  const { status, options, awaiting, due_at } = run;
  if (run.liveWaits) return run.liveWaits;
  if (awaitsTurn(run))
    return [
      {
        step: null,
        kind: 'turn',
        signal: null,
        until: isInState(run, 'debouncing') ? toInstant(due_at) : null,
      },
    ];
  if (hasEnded(run) || status === 'running' || status === 'pending') return [];
  if (options.waitingFor !== undefined || status !== 'waiting') return options.waitingFor ?? [];
  // The first release stored only the names of the signals, and the time at which the run is due.
  const step = run.steps.find((each) => each.status === 'waiting')?.name ?? null;
  const until = toInstant(due_at);
  if (awaiting.length === 0) return [{ step, kind: 'sleep', signal: null, until }];
  return awaiting.map((signal) => ({ step, kind: 'signal', signal, until }));
}

/**
 * Returns a run as callers see it. What code threw by accident may say anything, so the network is
 * told only where to look.
 */
export function toRun(run: ShownRun, network = false): Run {
  const { id, reactor, status, result: whole, errors, steps, options } = run;
  const shown = (fault: StepFault): RunError => {
    const error = toRunError(fault);
    if (!network) return fault.detail === undefined ? error : { ...error, detail: fault.detail };
    if (fault.code !== 'internal')
      return { ...error, message: fault.publicMessage ?? fault.message };
    return { ...error, message: seeLogMessage(id) };
  };
  const result = network ? withholdIn(whole, id, options.withheld) : whole;
  const created_at = new Date(run.created_at).toISOString();
  return {
    id,
    reactor,
    status,
    result,
    errors: errors.map(shown),
    steps,
    show: options.show ?? null,
    waiting_for: waitsOf(run),
    created_at,
    started_at: steps[0]?.started_at ?? (status === 'pending' || run.cancelled ? null : created_at),
    finished_at: hasEnded(run) ? toInstant(run.updated_at) : null,
    ...run.inspection,
  };
}

/**
 * Describes a failed run for an operator: each failure with its step, line and attempt, and then
 * what was undone.
 */
export function describeFailure({ errors, steps }: StoredRun): string[] {
  const lines = errors.map(({ step, where, attempt, code, message, detail }) => {
    const place =
      where === undefined
        ? (step ?? 'the run failed')
        : `${where}: ${step} failed on attempt ${attempt}`;
    return `${place} (${code}): ${message}${detail === undefined ? '' : ` It said: ${detail}`}`;
  });
  const undone = steps.filter(({ status }) => status === 'undone').map(({ name }) => name);
  return undone.length === 0 ? lines : [...lines, `undone: ${undone.reverse().join(', ')}`];
}

/** Returns a run as the call that started it does. Its `show` is only for a starter who may also read it. */
export function toStartedRun(run: ShownRun, network = false): Run {
  const view = toRun(run, network);
  return run.options.hidesShow ? { ...view, show: null } : view;
}
