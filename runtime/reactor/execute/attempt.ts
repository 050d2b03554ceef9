import { StepFailure, Stopped } from '../failure.js';
import { atomically } from './atomically.js';
import { Execution } from './execution.js';
import type { Frame } from './frame.js';
import { finish, produce, type Outcome } from './result.js';
import type { Task } from './task.js';
import type { Zone } from './zone.js';

/** Runs a step once and, if that succeeds, journals its result. */
export async function attempt(task: Task): Promise<Outcome> {
  const { step, frame } = task;
  const slots = task.needsSlot && task.nests ? frame.slots.inner() : frame.slots;
  const inner = slots === frame.slots ? frame : { ...frame, slots };
  if (step.nature === 'atomic') {
    return atomically(inner, async (within) => {
      const result = await limited(task, within);
      // The step finished after its scope was aborted, so its transaction is rolled back.
      if (frame.zone.aborted) throw new Stopped();
      return finish(task, within.journal, result, true);
    });
  }
  if (step.nature === 'effect') await frame.journal.secure();
  const outcome = finish(task, frame.journal, await limited(task, inner), true);
  if (step.nature === 'effect') await frame.journal.flush();
  return outcome;
}

/**
 * Whether the step deals with a failure of its nested steps before that fails the scope around it.
 */
function contains({ step, nests }: Task): boolean {
  const { maxRetries, fallback, compensate, nature } = step;
  const handles = maxRetries > 0 || fallback !== undefined || compensate !== undefined;
  return nests && (handles || nature === 'atomic');
}

async function limited(task: Task, frame: Frame): ReturnType<typeof produce> {
  const { step, path } = task;
  if (step.timeout === undefined && !contains(task))
    return task.watch(execute(task, frame), frame.zone);
  const epoch = `${frame.zone.epoch}.${task.attempt}`;
  const zone = frame.run.zone({ parent: frame.zone, journal: frame.journal, path, epoch });
  try {
    const expiry = step.timeout !== undefined && limitTime(task, frame, zone, step.timeout);
    const work = execute(task, { ...frame, zone });
    // Code may ignore its abort signal, so it is abandoned. Any other step is awaited, so that its
    // outcome is certain.
    const abandons = step.nature === 'effect' && !task.nests;
    const result = await task.watch(expiry && abandons ? Promise.race([work, expiry]) : work, zone);
    if (result === undefined || zone.faults.length > 0) throw new Stopped();
    return result;
  } catch (thrown) {
    if (zone.faults.length === 0 || frame.run.interrupts(thrown)) throw thrown;
    throw new StepFailure(zone.faults);
  } finally {
    zone.close();
  }
}

async function execute(task: Task, frame: Frame): ReturnType<typeof produce> {
  const execution = new Execution(task, frame);
  try {
    return await produce(execution);
  } finally {
    execution.end();
  }
}

/**
 * Starts the step's timeout, and resolves when it expires. The deadline is journalled if the run
 * may leave its worker during the step.
 */
function limitTime(
  task: Task,
  { journal }: Frame,
  zone: Zone,
  timeout: number,
): Promise<undefined> {
  const waits = task.step.nature === 'waiting';
  const key = `${task.path}#deadline${zone.epoch}`;
  const known = journal.get('memo', key)?.value;
  const deadline = typeof known === 'number' ? known : Date.now() + timeout;
  if (known === undefined && (waits || task.nests)) journal.record('memo', key, deadline);
  const fault = task.fault('timeout', `The step ${task.label} took longer than ${timeout} ms.`);
  return new Promise((resolve) => zone.expireAt(deadline, fault, () => resolve(undefined), waits));
}
