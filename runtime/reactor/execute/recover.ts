import { defined } from '../../errors/invariant.js';
import type { Backoff, Step } from '../../model/reactor.js';
import { isPermanent, StepFailure, StepStopped, toRunError, type StepFault } from '../failure.js';
import { loopOf } from '../journal/entry.js';
import { evaluateIn } from './frame.js';
import { recordSuccess, type StepOutcome } from './result.js';
import { ConcurrencyLimit } from './concurrency-limit.js';
import { runStep } from './step.js';
import { StepTask } from './step-task.js';
import { undoUnder } from './undo.js';

/**
 * Handles a failed attempt. It runs the compensation, and then decides on another attempt, a
 * substitute result or a failure.
 */
export async function handleFailure(
  task: StepTask,
  faults: readonly StepFault[],
): Promise<StepOutcome | 'retry'> {
  const { step, frame, path } = task;
  const { journal, scope } = frame;
  if (step.fallback || step.compensate || loopOf(path)) frame.run.withheld.add(faults, journal);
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
  if (step.fallback === undefined) throw new StepFailure(faults);
  if (task.hasNestedSteps) journal.record('memo', `${path}#fallback`, faults);
  return applyFallback(task, faults);
}

/**
 * Returns the faults of a step that has begun to undo its nested steps for a fallback. Such a step
 * is never tried again.
 */
export function faultsBeforeFallback({
  step,
  frame,
  path,
}: StepTask): readonly StepFault[] | undefined {
  return (
    step.fallback &&
    (frame.journal.get('memo', `${path}#fallback`)?.value as StepFault[] | undefined)
  );
}

/**
 * Gives the step its fallback value. A fallback stands for a step that did nothing, so its nested
 * steps are undone first.
 */
export async function applyFallback(
  task: StepTask,
  faults: readonly StepFault[],
): Promise<StepOutcome> {
  const { step, frame, path } = task;
  const left = task.hasNestedSteps ? await task.whileIdle(undoNestedSteps(task)) : [];
  if (left.length > 0) throw new StepFailure([...faults, ...left]);
  const fallback = defined(step.fallback, 'the fallback');
  return recordSubstitute(
    task,
    { value: evaluateIn(frame, path, fallback, errorVariable(faults)) },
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
  return { error: first ? { code: first.code, message: first.message } : null };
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
    journal.record('memo', key, (until = Date.now() + delay));
    run.emit('step:retry', { ...task.event, delay, error: fault && toRunError(fault) });
    task.frame.span.addEvent('step:retry', { 'ashlar.attempt': task.attempt });
  }
  task.releaseSlot();
  await task.wait({ scope, until, brief: true });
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
