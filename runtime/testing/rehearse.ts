import { invalidCall } from '../app/api/arguments.js';
import { RUNS } from '../data/sql/migrate/own-tables.js';
import { defined } from '../errors/invariant.js';
import type { Input } from '../model/session.js';
import { PermanentError } from '../reactor/directives.js';
import type { StepAttempt } from '../reactor/execute/step-attempt.js';
import type { StepTask } from '../reactor/execute/step-task.js';
import { hasEnded, type StoredRun } from '../reactor/journal/store.js';
import { describeFailure } from '../reactor/view.js';
import { own } from '../values/json.js';
import { differences, snapshotRecords } from './records.js';
import type { Sandbox } from './sandbox.js';
import type { LeftRecord, RehearsedFailure, RehearseOptions } from './types.js';

const MAX_WAITS = 10_000;

interface Rehearsal extends RehearseOptions {
  readonly reactor: string;
  readonly input: Input;
}

/** Runs a reactor once to learn which steps it takes, and then once more for each of them, which fails. */
export async function rehearse(
  sandbox: Sandbox,
  rehearsal: Rehearsal,
): Promise<RehearsedFailure[]> {
  await sandbox.runtime.engine.worker.idle();
  // A step in a loop fails for its last element, so that the earlier ones have to be undone.
  const lastPaths = new Map<string, string>();
  const { run } = await runOnCopy(sandbox, rehearsal, ({ label, path }) =>
    lastPaths.set(label.replace(/\[\d+\]/g, ''), path),
  );
  if (run.status !== 'succeeded') throw notRehearsable(run);

  const failures: RehearsedFailure[] = [];
  for (const [step, failingPath] of lastPaths) {
    const { run, left } = await runOnCopy(sandbox, rehearsal, ({ path }) => {
      if (path === failingPath) throw new PermanentError('The rehearsal has failed this step.');
    });
    failures.push({ step, status: run.status, left });
  }
  return failures;
}

function notRehearsable(run: StoredRun): Error {
  const { reactor, status, awaiting } = run;
  const cause =
    awaiting.length > 0 ? `It awaits "${awaiting.join('", "')}".` : describeFailure(run).join('\n');
  return invalidCall(
    'rehearse',
    `${reactor} must succeed when no step is made to fail, and it is ${status}. ${cause}`,
    'give each signal that it awaits under "signals", and stub the steps that reach outside',
  );
}

/** Runs the reactor on a copy of the app. `beforeStep` is called for each attempt at a step that has no steps inside. */
async function runOnCopy(
  original: Sandbox,
  { reactor, input, actor, signals = {}, ...place }: Rehearsal,
  beforeStep: (task: StepTask) => unknown,
): Promise<{ readonly run: StoredRun; readonly left: LeftRecord[] }> {
  let runId: string | undefined;
  const runStep = (attempt: StepAttempt) => {
    const { task, frame } = attempt;
    // The first run of the reactor is the rehearsed one, and any later one was started by it.
    if (frame.run.stored.reactor === reactor) runId ??= attempt.runId;
    const isInnermost =
      !task.step.composes && task.step.blocks.every(({ steps }) => steps.size === 0);
    if (attempt.runId === runId && isInnermost && !frame.inCleanup) beforeStep(task);
    return original.options.runStep(attempt);
  };
  const copy = await original.copy({ runStep, logLevel: 'silent' });
  try {
    const { runtime } = copy;
    await setRunsAside(copy);
    const before = await snapshotRecords(runtime);
    const app = await runtime.publicApp();
    const session = actor === undefined ? app.asSystem(place) : app.as(actor, place);
    // The steps go one at a time, so that it is certain which of them have finished when one fails.
    const { id } = await session.run(reactor, input, { sync: true });
    const run = await finishRun(copy, id, signals);
    return { run, left: differences(before, await snapshotRecords(runtime)) };
  } finally {
    await copy.close();
  }
}

/** Keeps the runs that the test has left unfinished from writing, and from holding a place in a queue. */
async function setRunsAside({ runtime: { db } }: Sandbox): Promise<void> {
  const { sql, bindings } = db.dialect
    .knex(RUNS.name)
    .update({ due_at: null, queue_key: null })
    .toSQL()
    .toNative();
  await db.execute({ text: sql }, bindings);
}

/** Sends the run its signals, resumes it and moves the clock, until it has ended or nothing can help it on. */
async function finishRun(
  { runtime, timeline, clock }: Sandbox,
  id: string,
  signals: NonNullable<RehearseOptions['signals']>,
): Promise<StoredRun> {
  const { runs } = await runtime.publicApp();
  for (let waits = 0; ; waits++) {
    await timeline.drainRuns();
    const run = defined(await runtime.engine.storeOf(id).find(id), 'the rehearsed run');
    if (hasEnded(run) || waits === MAX_WAITS) return run;
    const signal = run.awaiting.find((name) => Object.hasOwn(signals, name));
    // A run that a failure has halted is undone only by a cancel.
    if (run.status === 'halted') await (run.errors.length > 0 ? runs.cancel(id) : runs.resume(id));
    else if (signal !== undefined) await runs.signal(id, signal, own(signals, signal));
    else if (run.due_at !== null) clock.moveTo(run.due_at);
    else return run;
  }
}
