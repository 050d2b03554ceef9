import { arrayOf, INTEGER, itemsOf, STRING, UNKNOWN } from '../../expression/types.js';
import { Iter } from '../../iter/index.js';
import type { Formula } from '../../model/reactor.js';
import type { StepExecution, StepSource } from '../../model/step.js';
import { isList, type Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { PermanentError } from '../directives.js';
import { internalsOf, type StepAttempt } from '../execute/step-attempt.js';
import { truncate } from '../failure.js';
import { Feed, type FeedReader } from '../feed.js';
import { isIterator } from '../results.js';

// This file holds what `map` and `bulk` share: reading a list or an iterator in batches, and
// counting outcomes.

const FAILURES_KEPT = 1000;
/** A tally's failures are whole up to this size. The rest, cut short, keep it under 15 MB. */
const WHOLE_FAILURES_BYTES = 12_000_000;
const CUT_FAILURE_LENGTH = 150;

export type ElementFailure = {
  readonly index: number;
  readonly element: Json;
  readonly code: string;
  readonly message: string;
};

/** The state that a loop's checkpoint stores. */
export type LoopProgress = {
  readonly position: Json;
  readonly done: boolean;
  readonly count: number;
  readonly failed: number;
  /** How many elements of the source have been read, if `count` counts chunks. */
  readonly read?: number;
  /** The size, as JSON, of the failures that a tally has kept whole. */
  readonly failureBytes?: number;
  /** The elements that `map` has read for a chunk that is not full yet. */
  readonly carried?: readonly Json[];
  /** The value of `reduce` so far. */
  readonly accumulator?: Json;
};

const START: LoopProgress = { position: null, done: false, count: 0, failed: 0 };

export function objectOf(fields: Readonly<Record<string, Type>>): Type {
  return { base: 'object', fields: new Map(Object.entries(fields)) };
}

export const TALLY = objectOf({
  count: INTEGER,
  failed: INTEGER,
  errors: arrayOf(objectOf({ index: INTEGER, element: UNKNOWN, code: STRING, message: STRING })),
});

export function checkElements(source: StepSource, key: string): { list: Formula; element: Type } {
  if (source.get(key) === undefined) source.error([], `this needs "${key}"`);
  const list = source.value([key]);
  const { base } = list.type;
  if (!['array', 'unknown', 'json', 'null'].includes(base)) {
    source.error([key], `expected a list or an iterator, but this is of type ${base}`);
  }
  return { list, element: itemsOf(list.type) };
}

export interface LoopSource {
  readonly reader: FeedReader;
  readonly stable: boolean;
  readonly sparse?: boolean;
  readonly total?: number;
}

/**
 * Calls `work` for each batch that no checkpoint covers yet. `work` must make a checkpoint each
 * time.
 */
export async function eachBatch(
  step: StepExecution,
  list: Formula,
  work: (elements: LoopSource, progress: LoopProgress) => Promise<LoopProgress>,
): Promise<LoopProgress> {
  let progress = (step.checkpoints().state as LoopProgress | undefined) ?? START;
  if (progress.done) return progress;
  const elements = openLoopSource(await step.evaluate(list), internalsOf(step));
  try {
    while (!progress.done) {
      progress = await work(elements, progress);
      step.progress(progress.read ?? progress.count + progress.failed, elements.total);
    }
    return progress;
  } finally {
    await elements.reader.close();
  }
}

/** The feeds of the bare iterators that a run which is not durable has met inside a result. */
const feedsOfIterators = new WeakMap<object, Feed>();

function asFeed(value: unknown): Feed | undefined {
  if (value instanceof Feed) return value;
  if (!isIterator(value)) return undefined;
  const feed = feedsOfIterators.get(value as object) ?? Feed.once(Iter.from(value) as Iter<Json>);
  feedsOfIterators.set(value as object, feed);
  return feed;
}

/** Says whether a list or an iterator gives the same elements each time that it is read. */
export function isStable(value: Json): boolean {
  return asFeed(value)?.stable ?? true;
}

/** Opens a list or an iterator. `loop` is the step whose checkpoints cover the reading. */
export function openLoopSource(value: unknown, loop: StepAttempt | undefined): LoopSource {
  const feed = asFeed(value);
  if (feed) return { reader: feed.open(loop), stable: feed.stable, sparse: feed.sparse };
  const list = value ?? [];
  if (!isList(list)) throw new PermanentError('The step needs a list or an iterator.');
  const read = (position: Json, count: number) => {
    const end = Number(position) + count;
    const next = end < list.length ? end : null;
    return Promise.resolve({ elements: list.slice(Number(position), end), next });
  };
  return { reader: { read, close: () => Promise.resolve() }, stable: true, total: list.length };
}

export function advanceProgress(
  from: LoopProgress,
  next: Json,
  size: number,
  failed: number,
): LoopProgress {
  const count = from.count + size - failed;
  return { position: next, done: next === null, count, failed: from.failed + failed };
}

/** Makes the checkpoint of a tally, whose part holds the batch's share of the first failures. */
export function tallyCheckpoint(
  before: LoopProgress,
  after: LoopProgress,
  failures: readonly ElementFailure[],
): { state: LoopProgress; part?: Json } {
  let failureBytes = before.failureBytes ?? 0;
  const kept = failures.slice(0, Math.max(0, FAILURES_KEPT - before.failed)).map((failure) => {
    const whole = { ...failure, message: truncate(failure.message) };
    const size = Buffer.byteLength(JSON.stringify(whole));
    if (failureBytes + size > WHOLE_FAILURES_BYTES) return cutShort(failure);
    failureBytes += size;
    return whole;
  });
  return { state: { ...after, failureBytes }, part: kept.length > 0 ? kept : undefined };
}

/** Shortens a failure. An element that is too long is replaced by the start of its JSON text. */
function cutShort(failure: ElementFailure): ElementFailure {
  const { element, message } = failure;
  const text = JSON.stringify(element);
  return {
    ...failure,
    element: text.length > CUT_FAILURE_LENGTH ? truncate(text, CUT_FAILURE_LENGTH) : element,
    message: truncate(message, CUT_FAILURE_LENGTH),
  };
}

export function partsOf(step: StepExecution): Json[] {
  return step.checkpoints().parts.flatMap((part) => (isList(part) ? part : []));
}

export function tallyOf(step: StepExecution, { count, failed }: LoopProgress): Json {
  return { count, failed, errors: partsOf(step) };
}
