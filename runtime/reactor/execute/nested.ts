import type { Block, Workflow } from '../../model/reactor.js';
import type { BlockOptions } from '../../model/step.js';
import { isObject, type Json, type Values } from '../../values/json.js';
import { StepFailure, Stopped } from '../failure.js';
import { castInput, transformInput } from '../input.js';
import { toStorable } from '../results.js';
import { runBlock } from './block.js';
import type { Execution } from './execution.js';
import { asSystem, fixedResults, type Frame } from './frame.js';
import { Slots } from './slots.js';
import type { Task } from './task.js';
import { undoUnder } from './undo.js';

export function withElement({ variables }: Frame, name: string, element: Json): Values {
  const outer = variables.element;
  const elements = isObject(outer) ? { ...outer, [name]: element } : { [name]: element };
  return Object.assign({}, variables, { element: elements });
}

/** Runs a block inside a step. `turn` numbers the tries of a step that catches failures. */
export async function runNested(
  task: Task,
  outer: Frame,
  block: Block,
  { index, element, onFailure }: BlockOptions,
  turn: number,
): Promise<Json> {
  const suffix = index === undefined ? '.' : `[${index}].`;
  const path = task.path + suffix;
  const variables =
    element === undefined ? outer.variables : withElement(outer, task.step.name, element);
  const frame = { ...outer, path, label: task.label + suffix, variables };
  if (onFailure === undefined) return runBlock(block, frame);

  // An element that was undone stays failed, even if its loop is tried again.
  const epoch = onFailure === 'undo' ? '' : `${outer.zone.epoch}.${turn}`;
  const zone = outer.run.zone({ parent: outer.zone, journal: outer.journal, path, epoch });
  try {
    return await runBlock(block, { ...frame, zone });
  } catch (thrown) {
    if (thrown instanceof Stopped ? zone.faults.length === 0 : outer.run.interrupts(thrown)) {
      throw thrown;
    }
    if (!(thrown instanceof Stopped)) zone.fail(task.faultsOf(thrown));
  }
  if (onFailure === 'undo') await undoElement(task, frame, zone.faults);
  throw new StepFailure(zone.faults);
}

/** Undoes a failed element. If that fails too, the loop cannot continue without it, and stops. */
async function undoElement(task: Task, frame: Frame, cause: StepFailure['faults']): Promise<void> {
  const after = frame.journal.get('memo', `${task.path}[`)?.seq ?? 0;
  const faults = await undoUnder(frame, after, '.element');
  if (faults.length === 0) return;
  frame.zone.fail([...cause, ...faults]);
  throw new Stopped();
}

/** Returns the frame of a reactor's own steps, for the run's reactor or a composed one. */
export function frameOf(workflow: Workflow, outer: Frame, input: Json): Frame {
  const { system, maxConcurrency, middleware } = workflow;
  return {
    ...outer,
    results: fixedResults(),
    variables: { input },
    caller: system ? asSystem(outer.caller) : outer.caller,
    slots: maxConcurrency === undefined ? outer.slots : new Slots(maxConcurrency, outer.slots),
    middleware: [...outer.middleware, ...middleware],
  };
}

/** Runs a composed reactor inside a step. */
export async function runComposed(
  execution: Execution,
  workflow: Workflow,
  given: Json,
  replaying: boolean,
): Promise<Json> {
  const { task, frame: outer } = execution;
  const input = await inputOf(execution, workflow, given);
  const path = `${task.path}.`;
  const frame = { ...frameOf(workflow, outer, input), path, label: `${task.label}.` };
  const { timeout, name } = workflow;
  if (timeout === undefined || replaying) return task.away(runBlock(workflow.body, frame));

  const { epoch } = outer.zone;
  const deadline = await execution.remember(`limit${epoch}`, () => Date.now() + timeout);
  const zone = outer.run.zone({ parent: outer.zone, journal: outer.journal, path, epoch });
  zone.expireAt(deadline, task.fault('timeout', `${name} took longer than ${timeout} ms.`));
  try {
    return await task.away(runBlock(workflow.body, { ...frame, zone }));
  } catch (thrown) {
    throw thrown instanceof Stopped && zone.faults.length > 0
      ? new StepFailure(zone.faults)
      : thrown;
  } finally {
    zone.close();
  }
}

/**
 * Casts the input of a composed reactor. Only what defaults and transforms made is journalled,
 * because the rest can be computed again.
 */
async function inputOf(execution: Execution, workflow: Workflow, given: Json): Promise<Values> {
  const { run, caller } = execution.frame;
  const bindings = run.bindingsWith(caller, {});
  const cast = castInput(workflow, given ?? {}, bindings);
  noteSecrets(execution, workflow, cast.values);
  if (!cast.derived.length) return cast.values;
  const derived = await execution.remember('input', async () => {
    const values = await transformInput(workflow, cast.values, bindings, async (code, value) =>
      toStorable(await execution.call(code, value)),
    );
    return Object.fromEntries(cast.derived.map((name) => [name, values[name] ?? null]));
  });
  noteSecrets(execution, workflow, derived);
  return { ...cast.values, ...derived };
}

function noteSecrets({ frame, task }: Execution, { inputs }: Workflow, values: Values): void {
  for (const [name, { type }] of inputs) {
    frame.run.secrets.addResult(type, values[name] ?? null, task.path, frame.journal);
  }
}
