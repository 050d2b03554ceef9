import type { SentSignal } from '../actions/scope.js';
import { AshlarError, messageOf } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import type { SignalRule } from '../model/reactor.js';
import type { ResumeOptions } from '../model/run.js';
import { toErrorDetails } from '../values/cast.js';
import type { Json } from '../values/json.js';
import type { Program } from './compile/program.js';
import { awaitsTurn, laneOf } from './queue-keys.js';
import { toStorable } from './results.js';
import { statesOf } from './view.js';
import type { ReceivedSignal } from './execute/waits.js';
import { storableText } from './journal/journal.js';
import { hasEnded, type RunStore, type RunUpdate, type StoredRun } from './journal/store.js';

// Builds the update for a notice: a signal, a resume or a cancel. It applies only if the run is
// still as it was read.

function noticeUpdate(run: StoredRun, set: Partial<StoredRun>): RunUpdate {
  const { notices, lease, status } = run;
  return { expected: { notices, lease, status }, set: { notices: notices + 1, ...set } };
}

/**
 * Makes the run due. A run that a worker holds needs no waking, because the worker watches its
 * count of notices.
 */
function wakeIfIdle(
  { lease }: StoredRun,
  status: StoredRun['status'],
  now: number,
): Partial<StoredRun> {
  return lease === '' ? { status, awaiting: [], due_at: now } : {};
}

export function wrongStatusError({ status }: StoredRun, what: string, hint?: string): AshlarError {
  return new AshlarError({
    code: 'run_state',
    message: `The run is ${status}, and cannot ${what}.`,
    hint,
  });
}

export function isResumable({ status }: StoredRun): boolean {
  return status === 'halted' || status === 'undo_failed';
}

export function resumeUpdate(run: StoredRun, { skip }: ResumeOptions, now: number): RunUpdate {
  if (!isResumable(run))
    throw wrongStatusError(run, 'be resumed', 'only a halted or undo_failed run can');
  const resumes = run.resumes + 1;
  if (skip === undefined) {
    if (run.status !== 'halted')
      return noticeUpdate(run, { resumes, ...wakeIfIdle(run, 'undoing', now) });
    return noticeUpdate(run, { resumes, errors: [], ...wakeIfIdle(run, 'running', now) });
  }
  const step = run.status === 'halted' ? run.errors[0]?.step : undefined;
  if (step == null)
    throw new AshlarError({
      code: 'run_state',
      message: 'No step has halted the run by failing, so none can be skipped.',
    });
  const options = {
    ...run.options,
    skip: { resumes, step, value: storablePayload(skip, 'The value') },
  };
  return noticeUpdate(run, { resumes, options, errors: [], ...wakeIfIdle(run, 'running', now) });
}

export function cancelUpdate(run: StoredRun, now: number): RunUpdate {
  if (hasEnded(run) || run.status === 'undoing') throw wrongStatusError(run, 'be cancelled');
  const update = noticeUpdate(run, { cancelled: true, ...wakeIfIdle(run, 'undoing', now) });
  if (!awaitsTurn(run)) return update;
  // It needs no place in order to end, so it leaves its queue.
  return {
    expected: { ...update.expected, queue_key: run.queue_key },
    set: { ...update.set, queue_key: null, lane: laneOf(run) },
  };
}

/** Builds the update that hands a run a signal, if the run can take it. */
export async function signalUpdate(
  run: StoredRun,
  { name, payload, sender, secrets = [] }: SentSignal & { readonly sender: Json },
  program: Program,
  store: RunStore,
  now: number,
): Promise<RunUpdate> {
  if (hasEnded(run)) throw wrongStatusError(run, 'take a signal');
  const names = [...program.signals, ...run.awaiting];
  if (!names.includes(name)) {
    const message = `No step of ${run.reactor} awaits the signal "${name}".`;
    throw new AshlarError({ code: 'run_state', message, hint: hintAmong(name, names) });
  }
  const rules = program.signalRules.filter(({ signal }) => signal === name);
  if (rules.some(({ early }) => !early) && !(await isAwaited(run, name, store, now))) {
    throw new AshlarError({
      code: 'run_state',
      message: `No step of the run is waiting for the signal "${name}" now.`,
    });
  }
  const cast = rules.reduce(
    (given, rule) => castPayload(rule, given),
    storablePayload(payload, 'The payload'),
  );
  const value: ReceivedSignal = {
    payload: cast,
    at: now,
    ...(sender !== null && { sender }),
    ...(secrets.length > 0 && { secrets }),
  };
  const entry = { seq: -(run.notices + 1), path: name, state: null, value };
  const wakes = run.awaiting.includes(name) && run.status !== 'halted';
  return {
    ...noticeUpdate(
      run,
      wakes ? wakeIfIdle(run, run.status === 'waiting' ? 'running' : run.status, now) : {},
    ),
    journal: { entries: [{ ...entry, kind: 'signal' }], removals: [] },
  };
}

/** Checks that a payload can be stored. What would fail a step is here the sender's mistake. */
function storablePayload(given: Json, what: string): Json {
  try {
    const payload = toStorable(given, what);
    storableText(payload);
    return payload;
  } catch (error) {
    throw new AshlarError({ code: 'invalid', message: messageOf(error) });
  }
}

function castPayload({ payload: type }: SignalRule, given: Json): Json {
  const cast = type?.cast(given ?? {});
  if (cast === undefined) return given;
  if (cast.ok) return cast.value;
  // The fields of a payload are named as inputs are, with nothing before them.
  throw new AshlarError(
    cast.problems.flatMap(({ path: [field = 'payload', ...path] = [], ...problem }) =>
      toErrorDetails(String(field), [{ ...problem, path }]),
    ),
  );
}

/**
 * Whether more steps wait for that signal than have been sent one. The signals are read first: one
 * that is taken between the two reads then counts twice, which refuses, where the other order would accept.
 */
async function isAwaited(
  run: StoredRun,
  name: string,
  store: RunStore,
  now: number,
): Promise<boolean> {
  if (run.cancelled) return false;
  const sent = (await store.signals(run.id)).filter(({ path }) => path === name);
  const { entries } = await store.replay(run.id);
  const served = new Set(entries.flatMap(({ kind, path }) => (kind === 'memo' ? [path] : [])));
  const waiting = [...statesOf(entries)].filter(
    ([path, { status, wait }]) =>
      status === 'waiting' &&
      wait?.signal === name &&
      !served.has(`${path}#signal`) &&
      !(Date.parse(wait.until ?? '') < now),
  );
  return waiting.length > sent.length;
}
