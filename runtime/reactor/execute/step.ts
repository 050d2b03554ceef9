import type { StepStatus } from '../../model/run.js';
import { StepStopped, StepFailure, RunSuspended, type StepFault } from '../failure.js';
import type { JournalEntry, StepState } from '../journal/entry.js';
import { withActiveSpan } from '../trace.js';
import { attemptOnce } from './attempt.js';
import { evaluateIn, systemCaller } from './frame.js';
import { applyFallback, faultsBeforeFallback, handleFailure } from './recover.js';
import { replayResult, type StepOutcome } from './result.js';
import type { StepTask } from './step-task.js';
import { takeoversOf } from './takeovers.js';
import { observeStep } from './telemetry.js';

const FINISHED: readonly StepStatus[] = ['succeeded', 'skipped'];

/**
 * Returns the step's outcome, from the journal if it is there, and otherwise by running the step.
 */
export function runStep(task: StepTask): Promise<StepOutcome> {
  const { journal, scope } = task.frame;
  const entry = journal.get('step', task.path);
  const state = entry?.state ?? undefined;
  return task.whileBusy(async () => {
    if (entry && state && FINISHED.includes(state.status)) return replayStep(task, entry, state);
    const current = state?.status !== 'cancelled' && (state?.epoch ?? scope.epoch) === scope.epoch;
    const past = current ? state : undefined;
    if (past?.status === 'failed') throw task.failScope(past.faults ?? []);
    await task.acquireSlot(past !== undefined);
    return runWatched(task, past);
  });
}

async function replayStep(
  task: StepTask,
  { value }: JournalEntry,
  state: StepState,
): Promise<StepOutcome> {
  const { again, verdict, added } = state;
  if (again === undefined) return { value, verdict, added };
  task.attempt = state.attempts;
  try {
    applyCaller(task);
    return {
      value: await task.withWatchdog(replayResult(task, again, value), task.frame.scope),
      added,
    };
  } catch (thrown) {
    throw task.failScope(task.faultsOf(thrown));
  }
}

async function runWatched(task: StepTask, past: StepState | undefined): Promise<StepOutcome> {
  const { run, journal, scope } = task.frame;
  task.startedAt = past?.started_at ?? Date.now();
  task.attempt = past?.attempts ?? 1;
  if (past?.faults === undefined) journal.recordStep(task.path, task.state('running'), false);
  if (run.takenOver && takeoversOf(journal) > 0) await journal.flush();
  const watch = await observeStep(task);
  try {
    const outcome = await withActiveSpan(watch.span, () => perform(task, past));
    await watch.end(outcome.skipped ? 'skipped' : 'succeeded');
    return outcome;
  } catch (thrown) {
    if (thrown instanceof StepFailure) {
      const { faults } = thrown;
      journal.recordStep(task.path, task.state('failed', { faults, epoch: scope.epoch }), true);
      scope.fail(faults);
      await watch.end('failed', faults[0]);
      await journal.flush();
    } else {
      const stopped = thrown instanceof StepStopped;
      if (stopped) journal.recordStep(task.path, task.state('cancelled'), false);
      await watch.end(
        stopped ? 'cancelled' : thrown instanceof RunSuspended ? 'waiting' : 'failed',
      );
    }
    throw thrown;
  }
}

async function perform(task: StepTask, past: StepState | undefined): Promise<StepOutcome> {
  const { step, frame, path } = task;
  try {
    if (step.when && evaluateIn(frame, path, step.when) !== true) {
      frame.journal.recordStep(path, task.state('skipped', { attempts: 0 }), true);
      return { value: null, skipped: true };
    }
    applyCaller(task);
    const faults = faultsBeforeFallback(task);
    return await (faults ? applyFallback(task, faults) : retryUntilSettled(task, past?.faults));
  } catch (thrown) {
    throw new StepFailure(task.faultsOf(thrown));
  }
}

/**
 * Makes attempts until one succeeds or none is left. `failed` is set if a crash came between an
 * attempt's failure and its handling.
 */
async function retryUntilSettled(
  task: StepTask,
  failed?: readonly StepFault[],
): Promise<StepOutcome> {
  for (let faults = failed; ; faults = undefined) {
    try {
      if (faults === undefined) return await attemptOnce(task);
    } catch (thrown) {
      const { run, tx, scope } = task.frame;
      if (!tx && run.retriesBusyPool(thrown)) {
        // The attempt is made again, as it would be after an outage.
        await run.journal.transactionsEnded();
        if (run.suspended) throw new RunSuspended();
        if (scope.aborted) throw new StepStopped();
        continue;
      }
      faults = task.faultsOf(thrown);
    }
    const outcome = await handleFailure(task, faults);
    if (outcome !== 'retry') return outcome;
    task.attempt++;
    task.frame.journal.recordStep(task.path, task.state('running'), true);
  }
}

function applyCaller(task: StepTask): void {
  const { step, frame, path } = task;
  if (!step.system && step.tenant === undefined) return;
  const tenant = step.tenant && evaluateIn(frame, path, step.tenant);
  if (tenant === null) {
    throw new StepFailure([task.fault('tenant_required', 'The tenant of the step is null.')]);
  }
  task.frame = { ...frame, caller: systemCaller(frame.caller, tenant) };
}
