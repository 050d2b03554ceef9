import { AshlarError, messageOf } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import type { Json } from '../values/json.js';
import { toStorable } from './results.js';
import type { ReceivedSignal } from './execute/waits.js';
import { storableText } from './journal/journal.js';
import { FINAL_STATUSES, type RunUpdate, type StoredRun } from './journal/store.js';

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
function wakeIfIdle({ lease }: StoredRun, status: StoredRun['status']): Partial<StoredRun> {
  return lease === '' ? { status, awaiting: [], due_at: Date.now() } : {};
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

function hasEnded({ status }: StoredRun): boolean {
  return status === 'undo_failed' || FINAL_STATUSES.includes(status);
}

export function resumeUpdate(run: StoredRun): RunUpdate {
  if (!isResumable(run))
    throw wrongStatusError(run, 'be resumed', 'only a halted or undo_failed run can');
  const status = run.status === 'halted' ? 'running' : 'undoing';
  return noticeUpdate(run, { resumes: run.resumes + 1, ...wakeIfIdle(run, status) });
}

export function cancelUpdate(run: StoredRun): RunUpdate {
  if (hasEnded(run) || run.status === 'undoing') throw wrongStatusError(run, 'be cancelled');
  return noticeUpdate(run, { cancelled: true, ...wakeIfIdle(run, 'undoing') });
}

export function signalUpdate(
  run: StoredRun,
  name: string,
  payload: Json,
  known: Iterable<string>,
): RunUpdate {
  if (hasEnded(run)) throw wrongStatusError(run, 'take a signal');
  const names = [...known, ...run.awaiting];
  if (!names.includes(name)) {
    const message = `No step of ${run.reactor} awaits the signal "${name}".`;
    throw new AshlarError({ code: 'run_state', message, hint: hintAmong(name, names) });
  }
  const value: ReceivedSignal = { payload: storablePayload(payload), at: Date.now() };
  const entry = { seq: -(run.notices + 1), path: name, state: null, value };
  const wakes = run.awaiting.includes(name) && run.status !== 'halted';
  return {
    ...noticeUpdate(
      run,
      wakes ? wakeIfIdle(run, run.status === 'waiting' ? 'running' : run.status) : {},
    ),
    journal: { entries: [{ ...entry, kind: 'signal' }], removals: [] },
  };
}

/** Checks that a payload can be stored. What would fail a step is here the sender's mistake. */
function storablePayload(given: Json): Json {
  try {
    const payload = toStorable(given, 'The payload');
    storableText(payload);
    return payload;
  } catch (error) {
    throw new AshlarError({ code: 'invalid', message: messageOf(error) });
  }
}
