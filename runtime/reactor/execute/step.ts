import { callerAcrossTenants } from '../route-steps.js';
import { defined } from '../../errors/invariant.js';
import type { Backoff, Step } from '../../model/reactor.js';
import type { StepStatus } from '../../model/run.js';
import {
  isPermanent,
  MAX_DETAIL_LENGTH,
  truncate,
  RunSuspended,
  StepFailure,
  StepStopped,
  toRunError,
  type StepFault,
} from '../failure.js';
import { loopOf, type JournalEntry, type StepState } from '../journal/entry.js';
import { withActiveSpan } from '../trace.js';
import { ConcurrencyLimit } from './concurrency-limit.js';
import { inJournalTransaction } from './database.js';
import type { FailureScope } from './failure-scope.js';
import { evaluateIn, systemCaller, timeoutIn, type StepFrame } from './frame.js';
import {
  computeResult,
  recordSuccess,
  replayResult,
  type AttemptResult,
  type StepOutcome,
} from './step-result.js';
import { StepTask } from './step-task.js';
import { takeoversOf } from './takeovers.js';
import { observeStep, type Observation } from './telemetry.js';
import { undoUnder } from './undo.js';

// The life of one step, from top to bottom: `runStep` replays or starts it, `tryUntilSettled` makes
// its attempts, `attemptOnce` journals one that succeeds, and `handleFailure` decides what follows
// one that fails.

const FINISHED: readonly StepStatus[] = ['succeeded', 'skipped'];

/** Returns the step's outcome, from the journal if it is there, and otherwise by running the step. */
export function runStep(task: StepTask): Promise<StepOutcome> {
  const { run, journal, scope } = task.frame;
  const entry = journal.get('step', task.path);
  const state = entry?.state ?? undefined;
  return task.whileBusy(async () => {
    if (entry && state && FINISHED.includes(state.status)) return replayStep(task, entry, state);
    const isCurrent =
      state?.status !== 'cancelled' && (state?.epoch ?? scope.epoch) === scope.epoch;
    const past = isCurrent ? state : undefined;
    if (past?.status === 'failed') throw task.failScope(past.faults ?? []);

    await task.acquireSlot(past !== undefined);
    task.startedAt = past?.started_at ?? run.clock.now();
    task.attempt = past?.attempts ?? 1;
    task.lastError = state?.error;
    if (past?.faults === undefined && past?.wait === undefined)
      journal.recordStep(task.path, task.state('running'), false);
    if (run.takenOver && takeoversOf(journal) > 0) await journal.flush();

    const observation = await observeStep(task);
    try {
      const outcome = await withActiveSpan(observation.span, () =>
        tryUntilSettled(task, past?.faults),
      );
      await observation.end(outcome.skipped ? 'skipped' : 'succeeded', undefined, outcome.value);
      return outcome;
    } catch (thrown) {
      await recordUnsuccessful(task, observation, thrown);
      throw thrown;
    }
  });
}

/** Returns the outcome of a step that has finished in an earlier pass. */
async function replayStep(
  task: StepTask,
  { value }: JournalEntry,
  state: StepState,
): Promise<StepOutcome> {
  const { again, verdict, added, sender } = state;
  if (again === undefined) return { value, verdict, added, sender };
  task.attempt = state.attempts;
  try {
    applyCaller(task);
    return {
      value: await task.withWatchdog(replayResult(task, state, value), task.frame.scope),
      added,
    };
  } catch (thrown) {
    throw task.failScope(task.faultsOf(thrown));
  }
}

/** Records and reports a step that has failed, was stopped, or is suspended with its run. */
async function recordUnsuccessful(
  task: StepTask,
  observation: Observation<StepStatus>,
  thrown: unknown,
): Promise<void> {
  const { journal, scope } = task.frame;
  if (thrown instanceof StepFailure) {
    const { faults } = thrown;
    noteError(task, faults);
    journal.recordStep(task.path, task.state('failed', { faults, epoch: scope.epoch }), true);
    scope.fail(faults);
    await observation.end('failed', faults[0]);
    await journal.flush();
  } else if (thrown instanceof StepStopped) {
    journal.recordStep(task.path, task.state('cancelled'), false);
    await observation.end('cancelled');
  } else await observation.end(thrown instanceof RunSuspended ? 'waiting' : 'failed');
}

/**
 * Skips the step if its `when` is false, and otherwise makes attempts until one succeeds or none is
 * left. `unhandled` is set if a crash came between an attempt's failure and its handling.
 */
async function tryUntilSettled(
  task: StepTask,
  unhandled?: readonly StepFault[],
): Promise<StepOutcome> {
  const { step, frame, path } = task;
  try {
    if (step.when && evaluateIn(frame, path, step.when) !== true) {
      frame.journal.recordStep(path, task.state('skipped', { attempts: 0 }), true);
      return { value: null, skipped: true };
    }
    const { skip } = frame.run.stored.options;
    if (skip?.step === path && skip.resumes === frame.run.stored.resumes) {
      frame.journal.recordStep(path, task.state('skipped'), true, skip.value);
      return { value: skip.value, skipped: true };
    }
    applyCaller(task);
    const lastFaults = faultsBeforeFallback(task);
    if (lastFaults) return await applyFallback(task, lastFaults);

    for (let faults = unhandled; ; faults = undefined) {
      try {
        if (faults === undefined) return await attemptOnce(task);
      } catch (thrown) {
        if (await waitedOutBusyPool(frame, thrown)) continue;
        faults = task.faultsOf(thrown);
      }
      const outcome = await handleFailure(task, faults);
      if (outcome !== 'retry') return outcome;
      task.attempt++;
      frame.journal.recordStep(path, task.state('running'), true);
    }
  } catch (thrown) {
    throw new StepFailure(task.faultsOf(thrown));
  }
}

/** Gives the step the caller that its `as` and `tenant` ask for. */
function applyCaller(task: StepTask): void {
  const { step, frame, path } = task;
  if (!step.system && step.tenant === undefined) return;
  const acrossTenants = callerAcrossTenants(task);
  if (acrossTenants) {
    task.frame = { ...frame, caller: acrossTenants };
    return;
  }
  const tenant = step.tenant && evaluateIn(frame, path, step.tenant);
  if (tenant === null) {
    throw new StepFailure([task.fault('tenant_required', 'The tenant of the step is null.')]);
  }
  task.frame = { ...frame, caller: systemCaller(frame.caller, tenant) };
}

/** Whether the attempt only found no free connection. It is then made again, as after an outage. */
async function waitedOutBusyPool({ run, tx, scope }: StepFrame, thrown: unknown): Promise<boolean> {
  if (tx || !run.retriesBusyPool(thrown)) return false;
  await run.journal.transactionsEnded();
  if (run.suspended) throw new RunSuspended();
  if (scope.aborted) throw new StepStopped();
  return true;
}

/** Runs a step once and, if that succeeds, journals its result. */
async function attemptOnce(task: StepTask): Promise<StepOutcome> {
  const { step, frame } = task;
  const slots = task.needsSlot && task.hasNestedSteps ? frame.slots.inner() : frame.slots;
  const inner = slots === frame.slots ? frame : { ...frame, slots };
  if (step.nature === 'atomic') {
    return inJournalTransaction(inner, async (within) => {
      const result = await computeInTime(task, within);
      // The step finished after its scope was aborted, so its transaction is rolled back.
      if (frame.scope.aborted) throw new StepStopped();
      return recordSuccess(task, within.journal, result, true);
    });
  }
  if (step.nature === 'effect') await frame.journal.flushVital();
  const outcome = recordSuccess(task, frame.journal, await computeInTime(task, inner), true);
  if (step.nature === 'effect') await frame.journal.flush();
  return outcome;
}

/**
 * Whether the step deals with a failure of its nested steps before that fails the scope around it.
 */
function handlesNestedFailures({ step, hasNestedSteps }: StepTask): boolean {
  const { maxRetries, fallback, compensate, nature } = step;
  const handles = maxRetries > 0 || fallback !== undefined || compensate !== undefined;
  return hasNestedSteps && (handles || nature === 'atomic');
}

/**
 * Computes the result under the step's timeout. An attempt that can fail by itself gets its own
 * failure scope.
 */
async function computeInTime(task: StepTask, frame: StepFrame): Promise<AttemptResult> {
  const { step, path } = task;
  const timeout = timeoutIn(frame, path, step.timeout);
  if (timeout === undefined && !handlesNestedFailures(task))
    return task.withWatchdog(computeResult(task, frame), frame.scope);
  const epoch = `${frame.scope.epoch}.${task.attempt}`;
  const scope = frame.run.createScope({ parent: frame.scope, journal: frame.journal, path, epoch });
  try {
    const expiry = timeout !== undefined && armStepTimeout(task, frame, scope, timeout);
    const work = computeResult(task, { ...frame, scope });
    // Code may ignore its abort signal, so it is abandoned. Any other step is awaited, so that its
    // outcome is certain.
    const abandons = step.nature === 'effect' && !task.hasNestedSteps;
    const result = await task.withWatchdog(
      expiry && abandons ? Promise.race([work, expiry]) : work,
      scope,
    );
    if (result === undefined || scope.faults.length > 0) throw new StepStopped();
    return result;
  } catch (thrown) {
    if (scope.faults.length === 0 || frame.run.isInterruption(thrown)) throw thrown;
    throw new StepFailure(scope.faults);
  } finally {
    scope.close();
  }
}

/**
 * Starts the step's timeout, and resolves when it expires. The deadline is journalled if the run
 * may leave its worker during the step.
 */
function armStepTimeout(
  task: StepTask,
  { journal }: StepFrame,
  scope: FailureScope,
  timeout: number,
): Promise<undefined> {
  const waits = task.step.nature === 'waiting';
  const key = `${task.path}#deadline${scope.epoch}`;
  const known = journal.get('memo', key)?.value;
  const deadline = typeof known === 'number' ? known : task.frame.run.clock.now() + timeout;
  if (known === undefined && (waits || task.hasNestedSteps)) journal.record('memo', key, deadline);
  const fault = task.fault('timeout', `The step ${task.label} took longer than ${timeout} ms.`);
  return new Promise((resolve) => scope.expireAt(deadline, fault, () => resolve(undefined), waits));
}

/**
 * Handles a failed attempt. It runs the compensation, and then decides on another attempt, a
 * substitute result or a failure.
 */
async function handleFailure(
  task: StepTask,
  faults: readonly StepFault[],
): Promise<StepOutcome | 'retry'> {
  const { step, frame, path } = task;
  const { journal, scope } = frame;
  if (step.fallback || step.compensate || loopOf(path)) frame.run.withheld.add(faults, journal);
  noteError(task, faults);
  const retriesLeft = task.attempt <= step.maxRetries;
  if (step.compensate !== undefined || retriesLeft) {
    journal.recordStep(path, task.state('running', { faults, epoch: scope.epoch }), true);
  }

  const { verdict, value = null } = step.compensate
    ? await compensate(task, step.compensate, faults)
    : ({} as Partial<StepOutcome>);
  if (verdict === 'continueWith') return recordSubstitute(task, { value }, true);
  if (scope.aborted) throw new StepStopped();

  const worthIt = verdict === 'retry' || task.role === 'undo' || !isPermanent(faults);
  if (retriesLeft && verdict !== 'giveUp' && worthIt) {
    await backOff(task, faults);
    return 'retry';
  }
  if (step.fallback === undefined) {
    if (verdict !== 'retry' || step.written.max_retries !== undefined || task.role === 'undo')
      throw new StepFailure(faults);
    const message = `The compensation of ${task.label} returned retry(), but the step has no max_retries.`;
    throw new StepFailure([task.fault('step_failed', message), ...faults]);
  }
  if (task.hasNestedSteps) journal.record('memo', `${path}#fallback`, faults);
  return applyFallback(task, faults);
}

/**
 * Returns the faults of a step that has begun to undo its nested steps for a fallback. Such a step
 * is never tried again.
 */
function faultsBeforeFallback({ step, frame, path }: StepTask): readonly StepFault[] | undefined {
  return (
    step.fallback &&
    (frame.journal.get('memo', `${path}#fallback`)?.value as StepFault[] | undefined)
  );
}

/**
 * Gives the step its fallback value. A fallback stands for a step that did nothing, so its nested
 * steps are undone first.
 */
async function applyFallback(task: StepTask, faults: readonly StepFault[]): Promise<StepOutcome> {
  const { step, frame, path } = task;
  const left = task.hasNestedSteps ? await task.whileIdle(undoNestedSteps(task)) : [];
  if (left.length > 0) throw new StepFailure([...faults, ...left]);
  const fallback = defined(step.fallback, 'the fallback');
  return recordSubstitute(
    task,
    { value: evaluateIn(frame, path, fallback, errorVariable(faults)), fallback: true },
    false,
  );
}

async function undoNestedSteps({ inherited, path }: StepTask): Promise<StepFault[]> {
  // No entry of an element is older than the last checkpoint of its loop.
  const after = inherited.journal.get('memo', loopOf(path))?.seq ?? 0;
  const under = (prefix: string) =>
    undoUnder({ ...inherited, path: prefix }, after, `.fallback${inherited.scope.epoch}`);
  return [...(await under(`${path}.`)), ...(await under(`${path}[`))];
}

async function recordSubstitute(
  task: StepTask,
  outcome: StepOutcome,
  undoable: boolean,
): Promise<StepOutcome> {
  recordSuccess(task, task.frame.journal, { ...outcome, stored: outcome.value }, undoable);
  await task.frame.journal.flush();
  return outcome;
}

function errorVariable([first]: readonly StepFault[]) {
  if (first === undefined) return { error: null };
  const { code, message, name = null, cause = null } = first;
  return { error: { code, message, name, cause } };
}

/** Remembers the error for those who inspect the run. The error of a nested step is shown on that step. */
function noteError(task: StepTask, [first]: readonly StepFault[]): void {
  if (first?.step !== task.label) return;
  task.lastError = {
    code: first.code,
    message: truncate(first.message, MAX_DETAIL_LENGTH),
    publicMessage: first.publicMessage,
  };
}

/**
 * Runs the step's compensation. It uses the slot of the step that failed, and runs to its end even
 * if the run is stopping.
 */
async function compensate(
  task: StepTask,
  step: Step,
  faults: readonly StepFault[],
): Promise<StepOutcome> {
  const frame = task.inherited;
  const { run, journal, scope } = frame;
  const path = `${task.path}:compensate${scope.epoch}.${task.attempt}`;
  const own = {
    ...frame,
    scope: run.createScope({ journal, path, epoch: '' }),
    slots: new ConcurrencyLimit(),
    variables: { ...frame.variables, ...errorVariable(faults) },
    inCleanup: true,
  };
  try {
    return await task.whileIdle(runStep(new StepTask(step, own, path, task.label, 'compensate')));
  } catch (thrown) {
    if (!(thrown instanceof StepFailure)) throw thrown;
    const more = thrown.faults.map((f) => ({ ...f, message: `Compensating failed: ${f.message}` }));
    throw new StepFailure([...faults, ...more]);
  }
}

async function backOff(task: StepTask, [fault]: readonly StepFault[]): Promise<void> {
  const { run, journal, scope } = task.frame;
  const key = `${task.path}#retry${scope.epoch}.${task.attempt}`;
  let until = journal.get('memo', key)?.value;
  if (typeof until !== 'number') {
    const asked = (fault?.retryAt ?? 0) - Date.now();
    const delay = Math.max(delayAfter(task.attempt, task.step.backoff), asked);
    journal.record('memo', key, (until = run.clock.now() + delay));
    run.emit('step:retry', { ...task.event, delay, error: fault && toRunError(fault) });
    task.frame.span.addEvent('step:retry', { 'ashlar.attempt': task.attempt });
  }
  task.releaseSlot();
  await task.waitFor('retry', { scope, until, brief: true });
  await task.acquireSlot(false);
}

/**
 * Returns the delay before the next attempt. Jitter only lengthens it, by up to a quarter and never
 * past `max`.
 */
function delayAfter(attempt: number, { initial, factor, max }: Backoff): number {
  const delay = initial === 0 ? 0 : initial * factor ** (attempt - 1);
  return Math.ceil(Math.min(max, delay * (1 + Math.random() / 4)));
}
