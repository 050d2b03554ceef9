import { StepFailure, StepStopped } from '../failure.js';
import { inJournalTransaction } from './database.js';
import { StepAttempt } from './execution.js';
import type { StepFrame } from './frame.js';
import { recordSuccess, computeResult, type StepOutcome } from './result.js';
import type { StepTask } from './step-task.js';
import type { FailureScope } from './failure-scope.js';

/** Runs a step once and, if that succeeds, journals its result. */
export async function attemptOnce(task: StepTask): Promise<StepOutcome> {
  const { step, frame } = task;
  const slots = task.needsSlot && task.hasNestedSteps ? frame.slots.inner() : frame.slots;
  const inner = slots === frame.slots ? frame : { ...frame, slots };
  if (step.nature === 'atomic') {
    return inJournalTransaction(inner, async (within) => {
      const result = await withinAttemptScope(task, within);
      // The step finished after its scope was aborted, so its transaction is rolled back.
      if (frame.scope.aborted) throw new StepStopped();
      return recordSuccess(task, within.journal, result, true);
    });
  }
  if (step.nature === 'effect') await frame.journal.flushVital();
  const outcome = recordSuccess(task, frame.journal, await withinAttemptScope(task, inner), true);
  if (step.nature === 'effect') await frame.journal.flush();
  return outcome;
}

/**
 * Whether the step deals with a failure of its nested steps before that fails the scope around it.
 */
function handlesNestedFailures({ step, hasNestedSteps: nests }: StepTask): boolean {
  const { maxRetries, fallback, compensate, nature } = step;
  const handles = maxRetries > 0 || fallback !== undefined || compensate !== undefined;
  return nests && (handles || nature === 'atomic');
}

async function withinAttemptScope(
  task: StepTask,
  frame: StepFrame,
): ReturnType<typeof computeResult> {
  const { step, path } = task;
  if (step.timeout === undefined && !handlesNestedFailures(task))
    return task.withWatchdog(execute(task, frame), frame.scope);
  const epoch = `${frame.scope.epoch}.${task.attempt}`;
  const scope = frame.run.createScope({ parent: frame.scope, journal: frame.journal, path, epoch });
  try {
    const expiry = step.timeout !== undefined && armStepTimeout(task, frame, scope, step.timeout);
    const work = execute(task, { ...frame, scope });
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

async function execute(task: StepTask, frame: StepFrame): ReturnType<typeof computeResult> {
  const execution = new StepAttempt(task, frame);
  try {
    return await computeResult(execution);
  } finally {
    execution.end();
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
  const deadline = typeof known === 'number' ? known : Date.now() + timeout;
  if (known === undefined && (waits || task.hasNestedSteps)) journal.record('memo', key, deadline);
  const fault = task.fault('timeout', `The step ${task.label} took longer than ${timeout} ms.`);
  return new Promise((resolve) => scope.expireAt(deadline, fault, () => resolve(undefined), waits));
}
