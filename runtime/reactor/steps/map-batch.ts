import { AshlarError } from '../../errors/ashlar-error.js';
import type { StepBlock } from '../../model/reactor.js';
import type { StepExecution } from '../../model/step.js';
import type { Json } from '../../values/json.js';
import { internalsOf } from '../execute/step-attempt.js';
import { mostSevere, StepFailure } from '../failure.js';
import { BadElement, type FeedBatch, type FeedElement } from '../feed.js';
import {
  advanceProgress,
  tallyCheckpoint,
  type LoopSource,
  type ElementFailure,
  type LoopProgress,
} from './loop.js';

export interface MapSettings {
  readonly block: StepBlock;
  readonly concurrency: number;
  readonly batchSize: number;
  readonly chunk?: number;
  /** The least time between the starts of two elements. */
  readonly gap?: number;
  readonly collects: boolean;
  readonly tallies: boolean;
}

export interface MapState {
  readonly step: StepExecution;
  readonly settings: MapSettings;
  /** When the next element may start. */
  readonly pace: { next: number };
}

type ElementOutcome =
  | { readonly ok: true; readonly value: Json }
  | {
      readonly ok: false;
      readonly error: { code: string; message: string };
      readonly element: Json;
    };

/** Runs the steps for one batch of elements, and makes its checkpoint. */
export async function mapBatch(
  mapping: MapState,
  from: LoopSource,
  before: LoopProgress,
): Promise<LoopProgress> {
  const { step, settings } = mapping;
  const { chunk, batchSize, tallies, collects } = settings;
  const first = before.count + before.failed;
  const batch = await readBatch(
    step,
    from,
    before.position,
    batchSize * (chunk ?? 1),
    `batch${first}`,
  );
  const { elements, next } = batch;
  const { items, rest } = toChunks(batch, chunk, from.sparse ? (before.carried ?? []) : undefined);
  const outcomes = await mapElements(mapping, items, first);
  const failures = outcomes.flatMap((outcome, at): ElementFailure[] =>
    outcome.ok ? [] : [{ index: first + at, element: outcome.element, ...outcome.error }],
  );
  const counted = advanceProgress(before, next, outcomes.length, failures.length);
  const read = (before.read ?? 0) + elements.length;
  const state = chunk ? { ...counted, read, ...(rest.length > 0 && { carried: rest }) } : counted;
  const results = collects ? outcomes : outcomes.map((each) => (each.ok ? each.value : null));
  const reached = tallies ? tallyCheckpoint(before, state, failures) : { state, part: results };
  await step.checkpoint(reached);
  return reached.state;
}

/** Reads a batch. An index must mean the same element after a crash, so a source that may change is remembered. */
export function readBatch(
  step: StepExecution,
  from: LoopSource,
  position: Json,
  size: number,
  key: string,
): Promise<FeedBatch> {
  const read = () => from.reader.read(position, size);
  if (from.stable) return read();
  return step.remember(key, async () => (await read()) as { elements: Json[]; next: Json }, true);
}

/**
 * Groups a batch into chunks, if there is a size. A bad element stays outside them, so that it fails by
 * itself. With `carried`, a last chunk that is short waits in `rest` for the next batch.
 */
export function toChunks(
  { elements, next }: FeedBatch,
  size: number | undefined,
  carried: readonly Json[] | undefined,
): { items: readonly FeedElement[]; rest: Json[] } {
  if (size === undefined) return { items: elements, rest: [] };
  const chunks: FeedElement[] = [];
  let open: Json[] = [];
  for (const element of [...(carried ?? []), ...elements]) {
    if (element instanceof BadElement) chunks.push(element);
    else {
      if (open.length === 0) chunks.push(open);
      if (open.push(element) === size) open = [];
    }
  }
  if (carried === undefined || next === null) return { items: chunks, rest: [] };
  return { items: chunks.filter((chunk) => chunk !== open), rest: open };
}

/** Runs the steps for each element, and returns the outcomes in order. `first` is the first one's index. */
export async function mapElements(
  mapping: MapState,
  elements: readonly FeedElement[],
  first: number,
): Promise<ElementOutcome[]> {
  const { step, settings } = mapping;
  const outcomes: ElementOutcome[] = [];
  const thrown: unknown[] = [];
  const queue = elements.entries();
  let unreadable = false;
  // After a failure the remaining elements are still visited, because one that was under way before
  // a crash must finish.
  const lane = async () => {
    for (const [at, element] of queue) {
      if (unreadable) return;
      unreadable = element instanceof BadElement && !settings.collects;
      try {
        outcomes[at] = await mapElement(mapping, element, first + at);
      } catch (error) {
        thrown.push(error);
      }
    }
  };
  const lanes = Math.min(step.serial ? 1 : settings.concurrency, elements.length);
  await Promise.all(Array.from({ length: lanes }, lane));
  if (thrown.length > 0) throw mostSevere(thrown);
  return outcomes;
}

async function mapElement(
  mapping: MapState,
  element: FeedElement,
  index: number,
): Promise<ElementOutcome> {
  const { step, settings } = mapping;
  const { block, collects, gap } = settings;
  if (element instanceof BadElement) {
    if (!collects) throw new AshlarError(element.errors);
    return failed(new AshlarError(element.errors), element.element);
  }
  if (gap !== undefined) await waitForRate(mapping, gap, index);
  try {
    const onFailure = collects ? 'undo' : undefined;
    return { ok: true, value: await step.runBlock(block, { index, element, onFailure }) };
  } catch (error) {
    if (collects && error instanceof StepFailure) return failed(error, element);
    throw error;
  }
}

function failed({ code, message }: AshlarError, element: Json): ElementOutcome {
  return { ok: false, error: { code, message }, element };
}

/**
 * Waits until the element may start. Each start is journalled, so that a slow rate holds when the
 * run leaves its worker in between.
 */
async function waitForRate({ step, pace }: MapState, gap: number, index: number): Promise<void> {
  const reserve = () => {
    const start = Math.max(internalsOf(step).frame.run.clock.now(), pace.next);
    pace.next = start + gap;
    return start;
  };
  const start = await step.remember(`start${index}`, reserve, true);
  pace.next = Math.max(pace.next, start + gap);
  await step.waitUntil(start, true);
}
