import { isList, type Json } from '../../values/json.js';
import type { JournalEntry, StepState } from '../journal/entry.js';
import { previewOf } from '../preview.js';
import type { StepFrame } from './frame.js';

// A checkpoint drops the entries of a loop's elements, so that a loop of any length fits in memory. For
// those who inspect the run, a sample of those steps is kept: the first ones, and the first that failed.

const SAMPLE_SIZE = 100;
const SAMPLE = '#sample';

export type SampledStep = {
  readonly path: string;
  readonly state: StepState;
  readonly value: Json;
};

/** Whether a step's values are worth keeping. In a loop, those of the first elements are. */
export function isEarlyEnough(path: string): boolean {
  return !/\[\d{3}/.test(path);
}

/** Adds to the sample of the loop at that path. It is called just before a checkpoint. */
export function sampleElements({ run, journal }: StepFrame, path: string): void {
  if (!run.durable) return;
  const counts = journal.get('memo', path + SAMPLE)?.value as readonly number[] | undefined;
  let [others = 0, failed = 0] = counts ?? [];
  if (others >= SAMPLE_SIZE && failed >= SAMPLE_SIZE) return;
  const kept: SampledStep[] = [];
  for (const { state, value, ...step } of stepsAmong(journal.entriesUnder(`${path}[`))) {
    const isFailure = state.status === 'failed';
    if ((isFailure ? failed : others) >= SAMPLE_SIZE) continue;
    if (isFailure) failed++;
    else others++;
    kept.push({
      path: step.path,
      state: { ...state, faults: undefined, added: undefined },
      value: previewOf(value, run),
    });
  }
  if (kept.length === 0) return;
  journal.record('part', path + SAMPLE, kept);
  journal.record('memo', path + SAMPLE, [others, failed]);
}

/** Lists the steps that those entries hold, by themselves or in samples. Undos and compensations are left out. */
export function stepsAmong(entries: readonly JournalEntry[]): SampledStep[] {
  return entries.flatMap(({ kind, path, state, value }): readonly SampledStep[] => {
    if (kind === 'step' && state && !path.includes(':')) return [{ path, state, value }];
    return kind === 'part' && path.endsWith(SAMPLE) && isList(value)
      ? (value as readonly SampledStep[])
      : [];
  });
}
