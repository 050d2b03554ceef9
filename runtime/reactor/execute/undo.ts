import type { StepStatus } from '../../model/run.js';
import { isObject } from '../../values/json.js';
import { StepFailure, type Fault } from '../failure.js';
import { isListed, type Entry, type UndoRecord } from '../journal/entry.js';
import { fixedResults, type Frame } from './frame.js';
import { Slots } from './slots.js';
import { runStep } from './step.js';
import { Task } from './task.js';

const MOST_FAULTS = 100;

/**
 * Undoes the finished steps under the frame's path, newest first, and returns the faults of the
 * undos that failed. It reads their entries a page at a time, so there may be any number.
 */
export async function undoUnder(frame: Frame, after: number, epoch: string): Promise<Fault[]> {
  const faults: Fault[] = [];
  for (let before = Number.MAX_SAFE_INTEGER; ;) {
    const page = await frame.journal.undos({ prefix: frame.path, after, before });
    if (page.length === 0) return faults;
    for (const entry of page) {
      before = entry.seq;
      const failed = await undo(frame, entry, epoch);
      if (faults.length < MOST_FAULTS) faults.push(...failed);
    }
  }
}

async function undo(outer: Frame, entry: Entry, epoch: string): Promise<readonly Fault[]> {
  const { run, journal } = outer;
  const record = entry.value as UndoRecord;
  const { result, ...variables } = record.variables;
  const path = `${entry.path}:[undo]`;
  const frame: Frame = {
    ...outer,
    zone: run.zone({ journal, path, epoch }),
    slots: new Slots(),
    results: fixedResults(isObject(result) ? Object.entries(result) : []),
    variables,
    caller: { ...outer.caller, system: record.system, tenant: record.tenant },
    cleaning: true,
  };
  try {
    await runStep(new Task(run.program.undoOf(record), frame, path, record.label, 'undo'));
  } catch (thrown) {
    if (!(thrown instanceof StepFailure)) throw thrown;
    mark(outer, entry.path, 'undo_failed');
    return thrown.faults.map((fault) => ({ ...fault, message: `Undo failed: ${fault.message}` }));
  }
  journal.remove(entry);
  journal.drop(`${entry.path}:[`);
  mark(outer, entry.path, 'undone');
  return [];
}

function mark({ journal }: Frame, path: string, status: StepStatus): void {
  if (!isListed(path)) return;
  // A step in a transaction that rolled back has no entry of its own.
  const state = journal.get('step', path)?.state ?? { attempts: 1, started_at: Date.now() };
  journal.recordStep(path, { ...state, status }, true);
}
