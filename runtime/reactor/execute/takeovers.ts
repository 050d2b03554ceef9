import type { StepFault } from '../failure.js';
import type { JournalEntry } from '../journal/entry.js';
import type { Journal } from '../journal/journal.js';
import type { RunJournal } from '../journal/run-journal.js';

// A step that crashes its process would crash each worker that takes its run over. So the journal
// counts the takeovers since the run last made progress, and a run that has had too many is halted.

export const MAX_TAKEOVERS = 5;
const TAKEOVERS = '#takeovers';
const MOST_STEPS_NAMED = 10;

export function takeoversOf(journal: Journal): number {
  return Number(journal.get('memo', TAKEOVERS)?.value ?? 0);
}

export function countTakeover(journal: Journal): void {
  journal.record('memo', TAKEOVERS, takeoversOf(journal) + 1);
}

/** Resets the count. It is called when a step has finished, or a loop has reached a checkpoint. */
export function resetTakeovers(journal: Journal): void {
  if (takeoversOf(journal) > 0) journal.record('memo', TAKEOVERS, 0);
}

/**
 * Marks the steps that were under way as not begun, so that cancelling the run does not call their
 * code again. Returns the faults with which the run is halted.
 */
export function blameStepsUnderWay(journal: RunJournal): StepFault[] {
  const running = journal.steps.filter(({ state }) => state?.status === 'running');
  const innermost = running.filter((outer) => !running.some((inner) => isInside(inner, outer)));
  for (const { path, state } of innermost) {
    if (state) journal.recordStep(path, { ...state, status: 'cancelled' }, true);
  }
  resetTakeovers(journal);

  const faultOf = (step: string | null): StepFault => ({
    code: 'unavailable',
    step,
    message:
      `The run was taken over ${MAX_TAKEOVERS} times with no progress. Each time its worker died or ` +
      `stood still${step === null ? '' : ` during the step ${step}`}. Mend the cause and resume the run, or cancel it.`,
  });
  const named = innermost.slice(0, MOST_STEPS_NAMED).map(({ path }) => faultOf(path));
  return named.length > 0 ? named : [faultOf(null)];
}

function isInside(inner: JournalEntry, { path }: JournalEntry): boolean {
  return inner.path.startsWith(path) && /^[.[:]/.test(inner.path.slice(path.length));
}
