import { defined } from '../../errors/invariant.js';
import type { Backoff, Step } from '../../model/reactor.js';
import { isPermanent, StepFailure, Stopped, toRunError, type Fault } from '../failure.js';
import { loopOf } from '../journal/entry.js';
import { evaluateIn } from './evaluate.js';
import { finish, type Outcome } from './result.js';
import { Slots } from './slots.js';
import { runStep } from './step.js';
import { Task } from './task.js';
import { undoUnder } from './undo.js';

/**
 * Handles a failed attempt. It runs the compensation, and then decides on another attempt, a
 * substitute result or a failure.
 */
export async function recover(task: Task, faults: readonly Fault[]): Promise<Outcome | 'retry'> {
  const { step, frame, path } = task;
  const { journal, zone } = frame;
  if (step.fallback || step.compensate || loopOf(path)) frame.run.withheld.add(faults, journal);
  const retriesLeft = task.attempt <= step.maxRetries;
  if (step.compensate !== undefined || retriesLeft) {
    journal.recordStep(path, task.state('running', { faults, epoch: zone.epoch }), true);
  }

  const { verdict, value = null } = step.compensate
    ? await compensate(task, step.compensate, faults)
    : ({} as Partial<Outcome>);
  if (verdict === 'continueWith') return settle(task, { value }, true);
  if (zone.aborted) throw new Stopped();

  const worthIt = verdict === 'retry' || task.role === 'undo' || !isPermanent(faults);
  if (retriesLeft && verdict !== 'giveUp' && worthIt) {
    await backOff(task, faults);
    return 'retry';
  }
  if (step.fallback === undefined) throw new StepFailure(faults);
  if (task.nests) journal.record('memo', `${path}#fallback`, faults);
  return fallBack(task, faults);
}

/**
 * Returns the faults of a step that has begun to undo its nested steps for a fallback. Such a step
 * is never tried again.
 */
export function fallingBack({ step, frame, path }: Task): readonly Fault[] | undefined {
  return (
    step.fallback && (frame.journal.get('memo', `${path}#fallback`)?.value as Fault[] | undefined)
  );
}

/**
 * Gives the step its fallback value. A fallback stands for a step that did nothing, so its nested
 * steps are undone first.
 */
export async function fallBack(task: Task, faults: readonly Fault[]): Promise<Outcome> {
  const { step, frame, path } = task;
  const left = task.nests ? await task.away(undoInside(task)) : [];
  if (left.length > 0) throw new StepFailure([...faults, ...left]);
  const fallback = defined(step.fallback, 'the fallback');
  return settle(task, { value: evaluateIn(frame, path, fallback, errorVariable(faults)) }, false);
}

async function undoInside({ inherited, path }: Task): Promise<Fault[]> {
  // No entry of an element is older than the last checkpoint of its loop.
  const after = inherited.journal.get('memo', loopOf(path))?.seq ?? 0;
  const under = (prefix: string) =>
    undoUnder({ ...inherited, path: prefix }, after, `.fallback${inherited.zone.epoch}`);
  return [...(await under(`${path}.`)), ...(await under(`${path}[`))];
}

async function settle(task: Task, outcome: Outcome, undoable: boolean): Promise<Outcome> {
  finish(task, task.frame.journal, { ...outcome, stored: outcome.value }, undoable);
  await task.frame.journal.flush();
  return outcome;
}

function errorVariable([first]: readonly Fault[]) {
  return { error: first ? { code: first.code, message: first.message } : null };
}

/**
 * Runs the step's compensation. It uses the slot of the step that failed, and runs to its end even
 * if the run is stopping.
 */
async function compensate(task: Task, step: Step, faults: readonly Fault[]): Promise<Outcome> {
  const frame = task.inherited;
  const { run, journal, zone } = frame;
  const path = `${task.path}:compensate${zone.epoch}.${task.attempt}`;
  const own = {
    ...frame,
    zone: run.zone({ journal, path, epoch: '' }),
    slots: new Slots(),
    variables: { ...frame.variables, ...errorVariable(faults) },
    cleaning: true,
  };
  try {
    return await task.away(runStep(new Task(step, own, path, task.label, 'compensate')));
  } catch (thrown) {
    if (!(thrown instanceof StepFailure)) throw thrown;
    const more = thrown.faults.map((f) => ({ ...f, message: `Compensating failed: ${f.message}` }));
    throw new StepFailure([...faults, ...more]);
  }
}

async function backOff(task: Task, [fault]: readonly Fault[]): Promise<void> {
  const { run, journal, zone } = task.frame;
  const key = `${task.path}#retry${zone.epoch}.${task.attempt}`;
  let until = journal.get('memo', key)?.value;
  if (typeof until !== 'number') {
    const asked = (fault?.retryAt ?? 0) - Date.now();
    const delay = Math.max(delayAfter(task.attempt, task.step.backoff), asked);
    journal.record('memo', key, (until = Date.now() + delay));
    run.emit('step:retry', { ...task.event, delay, error: fault && toRunError(fault) });
    task.frame.span.addEvent('step:retry', { 'ashlar.attempt': task.attempt });
  }
  task.giveSlot();
  await task.wait({ zone, until, brief: true });
  await task.admit(false);
}

/**
 * Returns the delay before the next attempt. Jitter only lengthens it, by up to a quarter and never
 * past `max`.
 */
function delayAfter(attempt: number, { initial, factor, max }: Backoff): number {
  const delay = initial === 0 ? 0 : initial * factor ** (attempt - 1);
  return Math.ceil(Math.min(max, delay * (1 + Math.random() / 4)));
}
