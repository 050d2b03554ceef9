import type { Run, RunError, RunStep } from '../model/run.js';
import { toRunError, type StepFault } from './failure.js';
import type { JournalEntry } from './journal/entry.js';
import type { StoredRun } from './journal/store.js';
import { seeLogMessage, withholdIn } from './withheld.js';

const instant = (time: number | undefined) =>
  time === undefined ? null : new Date(time).toISOString();

/**
 * Lists the steps that have begun, in that order. Of two entries for one step, the later counts.
 */
export function stepsOf(entries: readonly JournalEntry[]): RunStep[] {
  const states = new Map(entries.flatMap(({ path, state }) => (state ? [[path, state]] : [])));
  return [...states]
    .sort(([, a], [, b]) => a.started_at - b.started_at)
    .map(([name, { status, attempts, started_at, finished_at }]) => ({
      name,
      status,
      attempts,
      started_at: instant(started_at),
      finished_at: instant(finished_at),
    }));
}

/**
 * Returns a run as callers see it. What code threw by accident may say anything, so the network is
 * told only where to look.
 */
export function toRun(
  { id, reactor, status, result: whole, errors, steps, options }: StoredRun,
  network = false,
): Run {
  const shown = (fault: StepFault): RunError => {
    const error = toRunError(fault);
    if (!network) return fault.detail === undefined ? error : { ...error, detail: fault.detail };
    if (fault.code !== 'internal')
      return { ...error, message: fault.publicMessage ?? fault.message };
    return { ...error, message: seeLogMessage(id) };
  };
  const result = network ? withholdIn(whole, id, options.withheld) : whole;
  return { id, reactor, status, result, errors: errors.map(shown), steps };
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
