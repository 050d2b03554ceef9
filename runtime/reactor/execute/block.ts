import { defined } from '../../errors/invariant.js';
import type { StepBlock, Step, Workflow } from '../../model/reactor.js';
import type { BlockOptions } from '../../model/step.js';
import { type Json, isObject, type Values } from '../../values/json.js';
import { senderKey, stepOfResult } from '../compile/visible-results.js';
import { mostSevere, StepFailure, StepStopped } from '../failure.js';
import { castRunInput, transformInput } from '../input.js';
import { isListed } from '../journal/entry.js';
import { toStorable } from '../results.js';
import { ConcurrencyLimit } from './concurrency-limit.js';
import type { StepAttempt } from './step-attempt.js';
import {
  evaluateIn,
  type StepFrame,
  type StepResults,
  systemCaller,
  fixedResults,
  timeoutIn,
} from './frame.js';
import { StepTask } from './step-task.js';
import { runStep } from './step.js';
import { undoUnder } from './undo.js';

/**
 * Starts each step once the steps that it needs have finished, and waits for all that have started.
 */
export async function runBlock(block: StepBlock, outer: StepFrame): Promise<Json> {
  const running = new BlockResults(block, outer);
  const thrown: unknown[] = [];
  const pending: Promise<unknown>[] = [];
  for (const name of block.steps.keys()) {
    const settled = running.waitFor(name).catch((error: unknown) => thrown.push(error));
    if (outer.serial) await settled;
    else pending.push(settled);
  }
  await Promise.all(pending);
  if (thrown.length > 0) throw mostSevere(thrown);
  return evaluateIn(running.frame, outer.path, block.returns);
}

class BlockResults implements StepResults {
  readonly frame: StepFrame;
  readonly #values = new Map<string, Json>();
  readonly #started = new Map<string, Promise<void>>();

  constructor(
    private readonly block: StepBlock,
    private readonly outer: StepFrame,
  ) {
    this.frame = { ...outer, results: this };
  }

  get(name: string): Json | undefined {
    return this.#values.has(name) || this.block.steps.has(stepOfResult(name))
      ? this.#values.get(name)
      : this.outer.results.get(name);
  }

  set(name: string, value: Json): void {
    this.#values.set(name, value);
  }

  waitFor(name: string): Promise<void> {
    if (!this.block.steps.has(name)) return this.outer.results.waitFor(name);
    let finished = this.#started.get(name);
    if (finished === undefined) {
      finished = this.#startAfterNeeds(defined(this.block.steps.get(name), 'the step'));
      this.#started.set(name, finished);
    }
    return finished;
  }

  async #startAfterNeeds(step: Step): Promise<void> {
    const { frame } = this;
    for (const name of step.needs) await this.waitFor(name);
    const task = new StepTask(step, frame, frame.path + step.name, frame.label + step.name);
    const { value, added, sender = null } = await runStep(task);
    this.set(step.name, value);
    if (step.signal !== undefined) this.set(senderKey(step.name), sender);
    if (isListed(task.path)) frame.run.failedElements.addResult(step, value);
    if (frame.path === '') {
      frame.run.results[step.name] = value;
      if (step.signal !== undefined) frame.run.results[senderKey(step.name)] = sender;
    }
    if (added !== undefined) await runAddedSteps(task, added);
  }
}

/**
 * Runs the steps that a step's code has added. Steps that depend on that step wait for these too.
 */
async function runAddedSteps(task: StepTask, steps: Json): Promise<void> {
  const { frame } = task;
  let added;
  try {
    added = task.step.checkAdded(steps);
  } catch (error) {
    throw task.failScope(task.faultsOf(error));
  }
  for (const name of added.needs) await frame.results.waitFor(name);
  await runBlock(added.block, { ...frame, path: `${task.path}.`, label: `${task.label}.` });
}

export function variablesWithElement(
  { variables }: StepFrame,
  name: string,
  element: Json,
): Values {
  const outer = variables.element;
  const elements = isObject(outer) ? { ...outer, [name]: element } : { [name]: element };
  return Object.assign({}, variables, { element: elements });
}

/** Runs a block inside a step. `turn` numbers the tries of a step that catches failures. */
export async function runNestedBlock(
  task: StepTask,
  outer: StepFrame,
  block: StepBlock,
  { index, element, onFailure, concurrency }: BlockOptions,
  turn: number,
): Promise<Json> {
  const suffix = index === undefined ? '.' : `[${index}].`;
  const path = task.path + suffix;
  const variables =
    element === undefined ? outer.variables : variablesWithElement(outer, task.step.name, element);
  const frame = { ...outer, path, label: task.label + suffix, variables };
  if (concurrency !== undefined) {
    frame.slots = new ConcurrencyLimit(concurrency, outer.slots);
    frame.serial ||= concurrency === 1;
  }
  if (onFailure === undefined) return runBlock(block, frame);

  // An element that was undone stays failed, even if its loop is tried again.
  const epoch = onFailure === 'undo' ? '' : `${outer.scope.epoch}.${turn}`;
  const scope = outer.run.createScope({ parent: outer.scope, journal: outer.journal, path, epoch });
  try {
    return await runBlock(block, { ...frame, scope });
  } catch (thrown) {
    if (
      thrown instanceof StepStopped ? scope.faults.length === 0 : outer.run.isInterruption(thrown)
    ) {
      throw thrown;
    }
    if (!(thrown instanceof StepStopped)) scope.fail(task.faultsOf(thrown));
  }
  if (onFailure === 'undo') await undoElement(task, frame, scope.faults);
  throw new StepFailure(scope.faults);
}

/** Undoes a failed element. If that fails too, the loop cannot continue without it, and stops. */
async function undoElement(
  task: StepTask,
  frame: StepFrame,
  cause: StepFailure['faults'],
): Promise<void> {
  const after = frame.journal.get('memo', `${task.path}[`)?.seq ?? 0;
  const faults = await undoUnder(frame, after, '.element');
  if (faults.length === 0) return;
  frame.scope.fail([...cause, ...faults]);
  throw new StepStopped();
}

/** Returns the frame of a reactor's own steps, for the run's reactor or a composed one. */
export function workflowFrame(workflow: Workflow, outer: StepFrame, input: Json): StepFrame {
  const { system, maxConcurrency, middleware } = workflow;
  return {
    ...outer,
    results: fixedResults(),
    variables: { input },
    caller: system ? systemCaller(outer.caller) : outer.caller,
    slots:
      maxConcurrency === undefined
        ? outer.slots
        : new ConcurrencyLimit(maxConcurrency, outer.slots),
    middleware: [...outer.middleware, ...middleware],
  };
}

/** Runs a composed reactor inside a step. */
export async function runComposed(
  execution: StepAttempt,
  workflow: Workflow,
  given: Json,
  replaying: boolean,
): Promise<Json> {
  const { task, frame: outer } = execution;
  const input = await composedInput(execution, workflow, given);
  const path = `${task.path}.`;
  const frame = { ...workflowFrame(workflow, outer, input), path, label: `${task.label}.` };
  const { name } = workflow;
  const timeout = timeoutIn(frame, path, workflow.timeout);
  if (timeout === undefined || replaying) return task.whileIdle(runBlock(workflow.body, frame));

  const { epoch } = outer.scope;
  const deadline = await execution.remember(`limit${epoch}`, () => outer.run.clock.now() + timeout);
  const scope = outer.run.createScope({ parent: outer.scope, journal: outer.journal, path, epoch });
  scope.expireAt(deadline, task.fault('timeout', `${name} took longer than ${timeout} ms.`));
  try {
    return await task.whileIdle(runBlock(workflow.body, { ...frame, scope }));
  } catch (thrown) {
    throw thrown instanceof StepStopped && scope.faults.length > 0
      ? new StepFailure(scope.faults)
      : thrown;
  } finally {
    scope.close();
  }
}

/**
 * Casts the input of a composed reactor. Only what defaults and transforms made is journalled,
 * because the rest can be computed again.
 */
async function composedInput(
  execution: StepAttempt,
  workflow: Workflow,
  given: Json,
): Promise<Values> {
  const { run, caller } = execution.frame;
  const bindings = run.bindingsWith(caller, {});
  const cast = castRunInput(workflow, given ?? {}, bindings);
  noteInputSecrets(execution, workflow, cast.values);
  if (!cast.derived.length) return cast.values;
  const derived = await execution.remember('input', async () => {
    const values = await transformInput(workflow, cast.values, bindings, async (code, value) =>
      toStorable(await execution.call(code, value)),
    );
    return Object.fromEntries(cast.derived.map((name) => [name, values[name] ?? null]));
  });
  noteInputSecrets(execution, workflow, derived);
  return { ...cast.values, ...derived };
}

function noteInputSecrets(
  { frame, task }: StepAttempt,
  { inputs }: Workflow,
  values: Values,
): void {
  for (const [name, { type }] of inputs) {
    frame.run.secrets.addResult(type, values[name] ?? null, task.path, frame.journal);
  }
}
