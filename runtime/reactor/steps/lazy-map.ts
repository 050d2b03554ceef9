// A `map` with `keep: stream` runs no element until its iterator is read. The steps of the elements are
// journalled under the loop that reads them, so that loop's checkpoints cover them too.
import type { Step, StepBlock } from '../../model/reactor.js';
import type { Json } from '../../values/json.js';
import { PermanentError } from '../directives.js';
import type { StepFrame } from '../execute/frame.js';
import { StepAttempt } from '../execute/step-attempt.js';
import { StepTask } from '../execute/step-task.js';
import { StepFailure, StepStopped } from '../failure.js';
import { BadElement, Feed, type FeedBatch, type FeedElement } from '../feed.js';
import { openLoopSource, type LoopSource } from './loop.js';
import { mapElements, readBatch, toChunks, type MapSettings, type MapState } from './map-batch.js';

type LazyPosition = {
  /** The position in the source. */
  readonly at: Json;
  /** The index of the next element. */
  readonly index: number;
  /** The elements that have been read for a chunk that is not full yet. */
  readonly carried: readonly Json[];
};

const START: LazyPosition = { at: null, index: 0, carried: [] };

/** The effects that may be repeated for each reader, because they are expected to compute or to look up. */
const REPEATABLE_EFFECTS = ['run', 'http', 'around'];

/** Returns the iterator of a map's returns. */
export function lazyMap(map: StepAttempt, settings: MapSettings, list: Json): Feed {
  const writes = !isRepeatable(settings.block);
  const open = (reader: StepAttempt | undefined) => {
    if (writes) claimAsOnlyReader(map, reader);
    const source = openLoopSource(list, reader);
    const pace = { next: 0 };
    return {
      close: () => source.reader.close(),
      read: (position: Json, count: number) =>
        inReader(map, reader, (step) =>
          mapNext(
            { step, settings, pace },
            source,
            (position as LazyPosition | null) ?? START,
            count,
          ),
        ),
    };
  };
  return new Feed(open, { sparse: true });
}

function isRepeatable({ steps }: StepBlock): boolean {
  const repeats = ({ nature, kind, undo, blocks, composes }: Step): boolean =>
    undo === undefined &&
    (['pure', 'query', 'waiting'].includes(nature) || REPEATABLE_EFFECTS.includes(kind)) &&
    [...blocks, ...(composes ? [composes.body] : [])].every(isRepeatable);
  return [...steps.values()].every(repeats);
}

/** Lets only one loop read a map that writes, because each reader runs the elements again. */
function claimAsOnlyReader({ task }: StepAttempt, reader: StepAttempt | undefined): void {
  const key = `${task.path}#reader`;
  const first = reader?.frame.journal.get('memo', key)?.value;
  if (reader === undefined || (first ?? reader.task.path) !== reader.task.path) {
    throw new PermanentError(
      `The steps of ${task.label} write, so only one map, bulk or reduce may read its iterator.`,
    );
  }
  if (first === undefined) reader.frame.journal.record('memo', key, reader.task.path);
}

/**
 * Does the work of one batch with the map's own results, variables and caller, but within the step that
 * reads it. Code has no checkpoints, so for code the entries go into a draft that is never saved.
 */
async function inReader<T>(
  map: StepAttempt,
  reader: StepAttempt | undefined,
  work: (step: StepAttempt) => Promise<T>,
): Promise<T> {
  const { task } = map;
  const { run, scope: parent, tx, serial, slots, inCleanup } = reader?.frame ?? task.inherited;
  const journal = reader?.frame.journal ?? run.journal.draft();
  const path = `${reader?.task.path ?? task.path}[~${task.path.replace(/[[\]]/g, '~')}]`;
  const epoch = `${parent.epoch}.${reader?.attempt ?? 1}`;
  const scope = run.createScope({ parent, journal, path, epoch });
  const within = { journal, scope, tx: reader && tx, serial, slots: slots.inner(), inCleanup };
  const frame: StepFrame = { ...task.frame, ...within };
  const batch = new StepTask(task.step, frame, path, task.label);
  // A loop is idle while the elements wait, so its run may leave the worker. Code cannot be
  // resumed, so there the run is counted as busy twice: `runBlock` takes one of those back.
  const working = () => work(new StepAttempt(batch, frame));
  try {
    return await (reader ? working() : batch.whileBusy(() => batch.whileBusy(working)));
  } catch (thrown) {
    throw thrown instanceof StepStopped && scope.faults.length > 0
      ? new StepFailure(scope.faults)
      : thrown;
  }
}

async function mapNext(
  mapping: MapState,
  source: LoopSource,
  { at, index, carried }: LazyPosition,
  count: number,
): Promise<FeedBatch> {
  const { step, settings } = mapping;
  const { chunk, batchSize, collects } = settings;
  const size = Math.min(count, batchSize) * (chunk ?? 1);
  const batch = await readBatch(step, source, at, size, `batch${index}`);
  const { items, rest } = toChunks(batch, chunk, source.sparse ? carried : undefined);

  // A row that could not be read is passed on as it is, for the reader's own `on_error`.
  const isPassedOn = (item: FeedElement) => item instanceof BadElement && !collects;
  const outcomes = (
    await mapElements(
      mapping,
      items.filter((item) => !isPassedOn(item)),
      index,
    )
  ).values();
  const elements = items.map((item): FeedElement => {
    if (isPassedOn(item)) return item;
    const outcome = outcomes.next().value ?? null;
    return collects || !outcome?.ok ? outcome : outcome.value;
  });
  const next: LazyPosition = { at: batch.next, index: index + items.length, carried: rest };
  return { elements, next: batch.next === null ? null : next };
}
