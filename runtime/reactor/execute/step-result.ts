import { Iter } from '../../iter/index.js';
import type { Transform } from '../../model/reactor.js';
import { isObject, type Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { senderKey } from '../compile/visible-results.js';
import { Directive, PermanentError, type CompensationVerdict } from '../directives.js';
import { Feed } from '../feed.js';
import { isListed, type StepState } from '../journal/entry.js';
import { storableText, type Journal } from '../journal/journal.js';
import { previewOf } from '../preview.js';
import { HIDDEN } from '../secrets.js';
import {
  isIterator,
  iteratorPathsIn,
  memberAt,
  reopeningFeed,
  replacingAt,
  toStorable,
  type IteratorPath,
} from '../results.js';
import { captureUndoVariables } from './undo.js';
import { evaluateIn, type StepFrame } from './frame.js';
import { StepAttempt } from './step-attempt.js';
import { resetTakeovers } from './takeovers.js';
import { StepTask } from './step-task.js';

export interface StepOutcome {
  readonly value: Json;
  readonly skipped?: boolean;
  readonly verdict?: CompensationVerdict;
  /** The steps that its code adds. */
  readonly added?: Json;
  readonly sender?: Json;
  readonly fallback?: true;
}

export interface AttemptResult extends StepOutcome {
  /** What the journal keeps of the value. */
  readonly stored: Json;
  readonly again?: StepState['again'];
  readonly iterators?: StepState['iterators'];
  readonly halts?: boolean;
}

/**
 * The memo that a step writes to halt its run. It holds the run's count of resumes at that time.
 */
export const HALTED = '#halted';

/**
 * Runs the step's kind and then its `transform`, and decides what the journal keeps of the result.
 */
export async function computeResult(task: StepTask, frame: StepFrame): Promise<AttemptResult> {
  const execution = new StepAttempt(task, frame);
  try {
    const { nature, transform, type } = task.step;
    const returned = await runKind(execution);
    execution.checkUninterrupted();
    const directive = returned instanceof Directive ? returned : undefined;
    const replayable = nature === 'pure' || nature === 'batches';
    const plain = directive ? directive.value : returned;
    const iterators = replayable || !frame.run.durable ? [] : iteratorPathsIn(plain);
    if (iterators.some((path) => path.length > 0)) {
      const stored = toStorable(replacingAt(plain, iterators, () => null));
      const value = await withIterators(execution, stored, iterators, plain);
      return {
        value,
        stored,
        again: 'open',
        iterators,
        ...(directive && applyDirective(task, directive)),
      };
    }
    const given = replayable
      ? (plain as Json)
      : toStepValue(execution, plain, () => reopenIterator(task));
    const raw = noteSecrets(execution, given, transform ? undefined : type, nature === 'pure');
    const value = transform ? await applyTransform(execution, transform, raw) : raw;
    const steering = directive && applyDirective(task, directive);

    const cheap = replayable && !(transform && 'code' in transform);
    if (!cheap && !(value instanceof Feed)) return { value, stored: value, ...steering };
    const again = replayable ? 'run' : raw instanceof Feed ? 'open' : 'transform';
    return { value, stored: again === 'transform' ? raw : null, again, ...steering };
  } finally {
    execution.end();
  }
}

function runKind(execution: StepAttempt): unknown {
  const { runStep } = execution.frame.run.runtime;
  return runStep ? runStep(execution) : execution.task.step.run(execution);
}

/** Computes again the result of a finished step that the journal does not hold. */
export async function replayResult(
  task: StepTask,
  { again, iterators }: StepState,
  stored: Json,
): Promise<Json> {
  const { step, frame, path } = task;
  const scope = frame.run.createScope({ journal: frame.journal, path, epoch: '.replay' });
  const execution = new StepAttempt(task, { ...frame, scope, inCleanup: true }, true);
  if (iterators) return withIterators(execution, stored, iterators);
  let raw = stored;
  if (again === 'run') raw = (await runKind(execution)) as Json;
  if (again === 'open')
    raw = reopeningFeed(undefined, () => reopenIterator(task), execution.onLeave).asValue;
  raw = noteSecrets(execution, raw, step.transform ? undefined : step.type, true);
  return step.transform ? applyTransform(execution, step.transform, raw) : raw;
}

/** Builds a result whose object holds iterators. `returned` is what the code gave, if it has just run. */
async function withIterators(
  execution: StepAttempt,
  stored: Json,
  paths: readonly IteratorPath[],
  returned?: unknown,
): Promise<Json> {
  const { task, frame, onLeave } = execution;
  const { transform, type } = task.step;
  const reopen = async (path: IteratorPath) => {
    const again = await reopenIterator(task);
    // Only one of the iterators is wanted this time.
    for (const other of paths
      .filter((each) => each !== path)
      .map((each) => memberAt(again, each))) {
      if (isIterator(other)) await Iter.from(other).close();
    }
    return memberAt(again, path);
  };
  noteSecrets(execution, stored, transform ? undefined : type, returned === undefined);
  const raw = replacingAt(stored, paths, (path) => {
    const first = memberAt(returned, path);
    const feed = reopeningFeed(isIterator(first) ? first : undefined, () => reopen(path), onLeave);
    return frame.run.secrets.watchFeed(feed, undefined, frame.run.journal);
  }) as Json;
  return transform ? applyTransform(execution, transform, raw) : raw;
}

/** Records that the step has succeeded, with everything that its undo will need. */
export function recordSuccess(
  task: StepTask,
  journal: Journal,
  result: AttemptResult,
  undoable: boolean,
): StepOutcome {
  const { step, path, label, inherited } = task;
  const { value, stored, again, iterators, verdict, added, fallback } = result;
  const sender =
    step.signal === undefined ? undefined : journal.get('memo', `${path}#sender`)?.value;
  const state = task.state('succeeded', {
    again,
    iterators,
    verdict,
    added,
    fallback,
    sender,
    failures: fallback ? undefined : failuresOf(task, journal),
    undoable: (undoable && step.undo && !isListed(path)) || undefined,
    preview: again && task.keepsValues ? resultPreviewOf(task, value) : undefined,
  });
  if (step.undo === undefined || !undoable) {
    journal.recordStep(path, state, again !== 'run', stored);
  } else {
    journal.recordUndoable(path, state, stored, {
      reactor: step.reactor,
      id: step.id,
      written: step.undo.added ? step.undo.step.written : undefined,
      label,
      variables: captureUndoVariables(inherited, step.undo.reads, {
        [step.name]: value,
        [senderKey(step.name)]: sender ?? null,
      }),
      system: inherited.caller.system === true,
      tenant: inherited.caller.tenant,
      transactional: step.nature === 'atomic' || step.nature === 'batches',
    });
  }
  resetTakeovers(journal);
  if (result.halts) journal.record('memo', HALTED, inherited.run.stored.resumes);
  return sender === undefined ? result : { ...result, sender };
}

/** Returns how many elements of a loop have failed, if any has. */
function failuresOf({ step, path }: StepTask, journal: Journal): number | undefined {
  if (step.written.on_error !== 'collect') return undefined;
  const progress = journal.get('memo', `${path}[`)?.value;
  return (isObject(progress) && Number(progress.failed)) || undefined;
}

/** Copies a result for those who inspect the run. One that is made of `env()` is hidden. */
export function resultPreviewOf({ step, frame }: StepTask, value: Json): Json {
  const mask = step.transform ? undefined : step.formulas.get('collect')?.mask;
  if (mask === undefined && step.holdsEnv) return HIDDEN;
  return previewOf(mask ? mask(value) : value, frame.run);
}

function applyDirective(
  { role, frame, hasNestedSteps }: StepTask,
  directive: Directive,
): Partial<AttemptResult> {
  const { kind } = directive;
  const isVerdict = kind !== 'halt' && kind !== 'withSteps';
  if (isVerdict && role === 'compensate') return { verdict: kind };
  if (isVerdict) throw new PermanentError(`Only compensate may return ${kind}().`);
  if (role !== 'step' || (kind === 'halt' ? frame.inCleanup || frame.run.inline : hasNestedSteps)) {
    throw new PermanentError(`${kind}() cannot be returned from here.`);
  }
  if (kind === 'halt') return { halts: true };
  const added = toStorable(directive.steps);
  if (frame.run.durable) storableText(added);
  return { added };
}

async function applyTransform(execution: StepAttempt, transform: Transform, value: Json) {
  const { task, frame } = execution;
  if ('formula' in transform) return evaluateIn(frame, task.path, transform.formula, { value });
  const call = () => execution.call(transform.code, value);
  return noteSecrets(execution, toStepValue(execution, await call(), call), undefined, false);
}

/**
 * Notes the sensitive values in a step's result, unless it was made of values that are noted
 * already. An iterator is replaced by one that notes them as it is read.
 */
function noteSecrets(
  { task, frame }: StepAttempt,
  value: Json,
  type: Type | undefined,
  isNoted: boolean,
): Json {
  const { secrets, journal } = frame.run;
  if (value instanceof Feed) return secrets.watchFeed(value, type?.items, journal).asValue;
  if (!isNoted) secrets.addResult(type, value, task.path, frame.journal);
  return value;
}

/** Turns what code returned into a step's result. */
function toStepValue(execution: StepAttempt, value: unknown, again: () => Promise<unknown>): Json {
  if (value instanceof Feed) return value.asValue;
  if (isIterator(value)) return reopeningFeed(value, again, execution.onLeave).asValue;
  return execution.frame.run.durable ? toStorable(value) : ((value ?? null) as Json);
}

/** Runs a finished step's code again, to open its iterator anew. */
async function reopenIterator({ step, frame, path, label, attempt }: StepTask): Promise<unknown> {
  const task = Object.assign(new StepTask(step, frame, path, label), { attempt });
  const returned = await task.whileBusy(async () => await runKind(new StepAttempt(task, frame)));
  return returned instanceof Directive ? returned.value : returned;
}
