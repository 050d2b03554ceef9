import type { Backoff, Step } from '../../model/reactor.js';
import { isPermanent, StepFailure, Stopped, toRunError, type Fault } from '../failure.js';
import { evaluateIn } from './evaluate.js';
import { finish, type Outcome } from './result.js';
import { Slots } from './slots.js';
import { runStep } from './step.js';
import { Task } from './task.js';

/** What follows a failed attempt: compensation, and then another attempt, a result or a failure. */
export async function recover(task: Task, faults: readonly Fault[]): Promise<Outcome | 'retry'> {
  const { step, frame, path } = task;
  const { journal, zone } = frame;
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
  const fallback = evaluateIn(frame, path, step.fallback, errorVariable(faults));
  return settle(task, { value: fallback }, false);
}

async function settle(task: Task, outcome: Outcome, undoable: boolean): Promise<Outcome> {
  finish(task, task.frame.journal, { ...outcome, stored: outcome.value }, undoable);
  await task.frame.journal.flush();
  return outcome;
}

function errorVariable([first]: readonly Fault[]) {
  return { error: first ? { code: first.code, message: first.message } : null };
}

/** It runs to its end even if the run is stopping, in the slot of the step that failed. */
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
    const delay = delayAfter(task.attempt, task.step.backoff);
    journal.record('memo', key, (until = Date.now() + delay));
    run.emit('step:retry', { ...task.event, delay, error: fault && toRunError(fault) });
    task.frame.span.addEvent('step:retry', { 'ashlar.attempt': task.attempt });
  }
  task.giveSlot();
  await task.wait({ zone, until, brief: true });
  await task.admit(false);
}

/** Jitter only lengthens a delay, by up to a quarter, and never past `max`. */
function delayAfter(attempt: number, { initial, factor, max }: Backoff): number {
  const delay = initial === 0 ? 0 : initial * factor ** (attempt - 1);
  return Math.ceil(Math.min(max, delay * (1 + Math.random() / 4)));
}
