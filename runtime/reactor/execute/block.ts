import { defined } from '../../errors/invariant.js';
import type { Block, Step } from '../../model/reactor.js';
import type { Json } from '../../values/json.js';
import { gravest } from '../failure.js';
import { isListed } from '../journal/entry.js';
import { evaluateIn } from './evaluate.js';
import type { Frame, Results } from './frame.js';
import { runStep } from './step.js';
import { Task } from './task.js';

/**
 * Starts each step once the steps that it needs have finished, and waits for all that have started.
 */
export async function runBlock(block: Block, outer: Frame): Promise<Json> {
  const running = new RunningBlock(block, outer);
  const thrown: unknown[] = [];
  const pending: Promise<unknown>[] = [];
  for (const name of block.steps.keys()) {
    const settled = running.demand(name).catch((error: unknown) => thrown.push(error));
    if (outer.serial) await settled;
    else pending.push(settled);
  }
  await Promise.all(pending);
  if (thrown.length > 0) throw gravest(thrown);
  return evaluateIn(running.frame, outer.path, block.returns);
}

class RunningBlock implements Results {
  readonly frame: Frame;
  readonly #values = new Map<string, Json>();
  readonly #started = new Map<string, Promise<void>>();

  constructor(
    private readonly block: Block,
    private readonly outer: Frame,
  ) {
    this.frame = { ...outer, results: this };
  }

  get(name: string): Json | undefined {
    return this.block.steps.has(name) ? this.#values.get(name) : this.outer.results.get(name);
  }

  set(name: string, value: Json): void {
    this.#values.set(name, value);
  }

  demand(name: string): Promise<void> {
    if (!this.block.steps.has(name)) return this.outer.results.demand(name);
    let finished = this.#started.get(name);
    if (finished === undefined) {
      finished = this.#run(defined(this.block.steps.get(name), 'the step'));
      this.#started.set(name, finished);
    }
    return finished;
  }

  async #run(step: Step): Promise<void> {
    const { frame } = this;
    for (const name of step.needs) await this.demand(name);
    const task = new Task(step, frame, frame.path + step.name, frame.label + step.name);
    const { value, added } = await runStep(task);
    this.set(step.name, value);
    if (isListed(task.path)) frame.run.failedElements.addResult(step, value);
    if (added !== undefined) await runAdded(task, added);
  }
}

/**
 * Runs the steps that a step's code has added. Steps that depend on that step wait for these too.
 */
async function runAdded(task: Task, steps: Json): Promise<void> {
  const { frame } = task;
  let added;
  try {
    added = task.step.checkAdded(steps);
  } catch (error) {
    throw task.stopZone(task.faultsOf(error));
  }
  for (const name of added.needs) await frame.results.demand(name);
  await runBlock(added.block, { ...frame, path: `${task.path}.`, label: `${task.label}.` });
}
