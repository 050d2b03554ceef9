import type { StepStatus } from '../../model/run.js';
import { Stopped, StepFailure, Suspended, type Fault } from '../failure.js';
import type { Entry, StepState } from '../journal/entry.js';
import { withActiveSpan } from '../trace.js';
import { attempt } from './attempt.js';
import { evaluateIn } from './evaluate.js';
import { asSystem } from './frame.js';
import { fallBack, fallingBack, recover } from './recover.js';
import { replayResult, type Outcome } from './result.js';
import { takeoversOf } from './takeovers.js';
import type { Task } from './task.js';
import { watchStep } from './telemetry.js';

const FINISHED: readonly StepStatus[] = ['succeeded', 'skipped'];

/**
 * Returns the step's outcome, from the journal if it is there, and otherwise by running the step.
 */
export function runStep(task: Task): Promise<Outcome> {
  const { journal, zone } = task.frame;
  const entry = journal.get('step', task.path);
  const state = entry?.state ?? undefined;
  return task.present(async () => {
    if (entry && state && FINISHED.includes(state.status)) return replay(task, entry, state);
    const current = state?.status !== 'cancelled' && (state?.epoch ?? zone.epoch) === zone.epoch;
    const past = current ? state : undefined;
    if (past?.status === 'failed') throw task.stopZone(past.faults ?? []);
    await task.admit(past !== undefined);
    return runWatched(task, past);
  });
}

async function replay(task: Task, { value }: Entry, state: StepState): Promise<Outcome> {
  const { again, verdict, added } = state;
  if (again === undefined) return { value, verdict, added };
  task.attempt = state.attempts;
  try {
    assumeCaller(task);
    return { value: await task.watch(replayResult(task, again, value), task.frame.zone), added };
  } catch (thrown) {
    throw task.stopZone(task.faultsOf(thrown));
  }
}

async function runWatched(task: Task, past: StepState | undefined): Promise<Outcome> {
  const { run, journal, zone } = task.frame;
  task.startedAt = past?.started_at ?? Date.now();
  task.attempt = past?.attempts ?? 1;
  if (past?.faults === undefined) journal.recordStep(task.path, task.state('running'), false);
  if (run.takenOver && takeoversOf(journal) > 0) await journal.flush();
  const watch = await watchStep(task);
  try {
    const outcome = await withActiveSpan(watch.span, () => perform(task, past));
    await watch.end(outcome.skipped ? 'skipped' : 'succeeded');
    return outcome;
  } catch (thrown) {
    if (thrown instanceof StepFailure) {
      const { faults } = thrown;
      journal.recordStep(task.path, task.state('failed', { faults, epoch: zone.epoch }), true);
      zone.fail(faults);
      await watch.end('failed', faults[0]);
      await journal.flush();
    } else {
      const stopped = thrown instanceof Stopped;
      if (stopped) journal.recordStep(task.path, task.state('cancelled'), false);
      await watch.end(stopped ? 'cancelled' : thrown instanceof Suspended ? 'waiting' : 'failed');
    }
    throw thrown;
  }
}

async function perform(task: Task, past: StepState | undefined): Promise<Outcome> {
  const { step, frame, path } = task;
  try {
    if (step.when && evaluateIn(frame, path, step.when) !== true) {
      frame.journal.recordStep(path, task.state('skipped', { attempts: 0 }), true);
      return { value: null, skipped: true };
    }
    assumeCaller(task);
    const faults = fallingBack(task);
    return await (faults ? fallBack(task, faults) : attemptUntilSettled(task, past?.faults));
  } catch (thrown) {
    throw new StepFailure(task.faultsOf(thrown));
  }
}

/**
 * Makes attempts until one succeeds or none is left. `failed` is set if a crash came between an
 * attempt's failure and its handling.
 */
async function attemptUntilSettled(task: Task, failed?: readonly Fault[]): Promise<Outcome> {
  for (let faults = failed; ; faults = undefined) {
    try {
      if (faults === undefined) return await attempt(task);
    } catch (thrown) {
      const { run, tx, zone } = task.frame;
      if (!tx && run.waitsOut(thrown)) {
        // The attempt is made again, as it would be after an outage.
        await run.journal.transactionsEnded();
        if (run.suspended) throw new Suspended();
        if (zone.aborted) throw new Stopped();
        continue;
      }
      faults = task.faultsOf(thrown);
    }
    const outcome = await recover(task, faults);
    if (outcome !== 'retry') return outcome;
    task.attempt++;
    task.frame.journal.recordStep(task.path, task.state('running'), true);
  }
}

function assumeCaller(task: Task): void {
  const { step, frame, path } = task;
  if (!step.system && step.tenant === undefined) return;
  const tenant = step.tenant && evaluateIn(frame, path, step.tenant);
  if (tenant === null) {
    throw new StepFailure([task.fault('tenant_required', 'The tenant of the step is null.')]);
  }
  task.frame = { ...frame, caller: asSystem(frame.caller, tenant) };
}
