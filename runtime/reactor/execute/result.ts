import type { Transform } from '../../model/reactor.js';
import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { Directive, PermanentError, type Verdict } from '../directives.js';
import { Feed } from '../feed.js';
import type { StepState } from '../journal/entry.js';
import { storableText, type Journal } from '../journal/journal.js';
import { isIterator, reopening, toStorable } from '../results.js';
import { capture } from './capture.js';
import { evaluateIn } from './evaluate.js';
import { Execution } from './execution.js';
import { resetTakeovers } from './takeovers.js';
import { Task } from './task.js';

export interface Outcome {
  readonly value: Json;
  readonly skipped?: boolean;
  readonly verdict?: Verdict;
  /** The steps that its code adds. */
  readonly added?: Json;
}

interface Result extends Outcome {
  /** What the journal keeps of the value. */
  readonly stored: Json;
  readonly again?: StepState['again'];
  readonly halts?: boolean;
}

/**
 * The memo that a step writes to halt its run. It holds the run's count of resumes at that time.
 */
export const HALTED = '#halted';

/**
 * Runs the step's kind and then its `transform`, and decides what the journal keeps of the result.
 */
export async function produce(execution: Execution): Promise<Result> {
  const { task } = execution;
  const { nature, transform, type } = task.step;
  const returned = await task.step.run(execution);
  execution.checkUninterrupted();
  const directive = returned instanceof Directive ? returned : undefined;
  const replayable = nature === 'pure' || nature === 'batches';
  const plain = directive ? directive.value : returned;
  const given = replayable ? (plain as Json) : adopt(execution, plain, () => runAgain(task));
  const raw = noteSecrets(execution, given, transform ? undefined : type, nature === 'pure');
  const value = transform ? await applyTransform(execution, transform, raw) : raw;
  const steering = directive && steer(task, directive);

  const cheap = replayable && !(transform && 'code' in transform);
  if (!cheap && !(value instanceof Feed)) return { value, stored: value, ...steering };
  const again = replayable ? 'run' : raw instanceof Feed ? 'open' : 'transform';
  return { value, stored: again === 'transform' ? raw : null, again, ...steering };
}

/** Computes again the result of a finished step that the journal does not hold. */
export async function replayResult(
  task: Task,
  again: Result['again'],
  stored: Json,
): Promise<Json> {
  const { step, frame, path } = task;
  const zone = frame.run.zone({ journal: frame.journal, path, epoch: '.replay' });
  const execution = new Execution(task, { ...frame, zone, cleaning: true }, true);
  let raw = stored;
  if (again === 'run') raw = (await step.run(execution)) as Json;
  if (again === 'open') raw = reopening(undefined, () => runAgain(task), execution.onLeave).asValue;
  raw = noteSecrets(execution, raw, step.transform ? undefined : step.type, true);
  return step.transform ? applyTransform(execution, step.transform, raw) : raw;
}

/** Records that the step has succeeded, with everything that its undo will need. */
export function finish(task: Task, journal: Journal, result: Result, undoable: boolean): Outcome {
  const { step, path, label, inherited } = task;
  const { value, stored, again, verdict, added } = result;
  const state = task.state('succeeded', { again, verdict, added });
  if (step.undo === undefined || !undoable) {
    journal.recordStep(path, state, again !== 'run', stored);
  } else {
    journal.recordUndoable(path, state, stored, {
      reactor: step.reactor,
      id: step.id,
      written: step.undo.added ? step.undo.step.written : undefined,
      label,
      variables: capture(inherited, step.undo.reads, { [step.name]: value }),
      system: inherited.caller.system === true,
      tenant: inherited.caller.tenant,
      transactional: step.nature === 'atomic' || step.nature === 'batches',
    });
  }
  resetTakeovers(journal);
  if (result.halts) journal.record('memo', HALTED, inherited.run.stored.resumes);
  return result;
}

function steer({ role, frame, nests }: Task, directive: Directive): Partial<Result> {
  const { kind } = directive;
  const isVerdict = kind !== 'halt' && kind !== 'withSteps';
  if (isVerdict && role === 'compensate') return { verdict: kind };
  if (isVerdict) throw new PermanentError(`Only compensate may return ${kind}().`);
  if (role !== 'step' || (kind === 'halt' ? frame.cleaning || frame.run.pinned : nests)) {
    throw new PermanentError(`${kind}() cannot be returned from here.`);
  }
  if (kind === 'halt') return { halts: true };
  const added = toStorable(directive.steps);
  if (frame.run.durable) storableText(added);
  return { added };
}

async function applyTransform(execution: Execution, transform: Transform, value: Json) {
  const { task, frame } = execution;
  if ('formula' in transform) return evaluateIn(frame, task.path, transform.formula, { value });
  const call = () => execution.call(transform.code, value);
  return noteSecrets(execution, adopt(execution, await call(), call), undefined, false);
}

/**
 * Notes the sensitive values in a step's result, unless it was made of values that are noted
 * already. An iterator is replaced by one that notes them as it is read.
 */
function noteSecrets(
  { task, frame }: Execution,
  value: Json,
  type: Type | undefined,
  isNoted: boolean,
): Json {
  const { secrets, journal } = frame.run;
  if (value instanceof Feed) return secrets.watching(value, type?.items, journal).asValue;
  if (!isNoted) secrets.addResult(type, value, task.path, frame.journal);
  return value;
}

/** Turns what code returned into a step's result. */
function adopt(execution: Execution, value: unknown, again: () => Promise<unknown>): Json {
  if (value instanceof Feed) return value.asValue;
  if (isIterator(value)) return reopening(value, again, execution.onLeave).asValue;
  return execution.frame.run.durable ? toStorable(value) : ((value ?? null) as Json);
}

/** Runs a finished step's code again, to open its iterator anew. */
async function runAgain({ step, frame, path, label, attempt }: Task): Promise<unknown> {
  const task = Object.assign(new Task(step, frame, path, label), { attempt });
  const returned = await task.present(async () => await step.run(new Execution(task, frame)));
  return returned instanceof Directive ? returned.value : returned;
}
