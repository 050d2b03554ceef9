import type { Scope } from '../../actions/scope.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { FileName } from '../read/bytes.js';
import { closeCircle } from './close-circle.js';
import type { Item, Source } from './item.js';
import type { Rejections } from './rejections.js';
import { WaitingRoom } from './waiting-room.js';

/** Called after each batch with how far the file has been read. */
export type OnProgress = (file: FileName, rows: number, bytes: number) => void;

const BATCH_ROWS = 1024;
const BATCH_LENGTH = 4 * 1024 * 1024;

const IN_A_CIRCLE: ErrorDetail = {
  code: 'invalid',
  message: 'the row depends on a circle of references, in which no row can be stored first',
  hint: 'a circle needs a reference that is not required, and an import with no action or actor',
};

/**
 * Imports the files of one group of resources. They may refer to each other, but not to a later
 * group.
 */
export async function loadGroup(
  scope: Scope,
  sources: readonly Source[],
  rejections: Rejections,
  onProgress?: OnProgress,
): Promise<void> {
  const room = new WaitingRoom(scope, [...new Set(sources.map(({ resource }) => resource))]);
  async function write(items: readonly Item[]): Promise<void> {
    for (const [source, run] of runsOf(items)) await source.writer.write(run);
    await rejections.flush();
  }

  for (const source of sources) {
    let bytes = 0;
    for await (const items of readItems(source, rejections, (count) => (bytes = count))) {
      await write(await room.admit(items));
      onProgress?.(source, source.rows, bytes);
    }
  }

  await write(room.releaseOrphans());
  if (sources.every(({ writer }) => writer.casts)) {
    const { ready, opened } = room.openCircles();
    await write(ready);
    for (const each of opened) {
      if (!each.item.rejected && !rejections.failed) await closeCircle(scope, each);
    }
  }
  for (const item of room.remaining) rejections.reject(item, [IN_A_CIRCLE]);
  await rejections.flush();
  for (const { writer } of sources) await writer.finish?.();
}

/** Yields the readable rows in batches of one size, which lets prepared statements be reused. */
async function* readItems(
  source: Source,
  { reject }: Rejections,
  onBytes: (count: number) => void,
): AsyncGenerator<Item[]> {
  let items: Item[] = [];
  let length = 0;
  for await (const batch of source.table.batches(onBytes)) {
    for (const { raw, values, errors } of await source.reader.read(batch)) {
      const item = { source, raw, values };
      if (errors.length > 0) reject(item, errors);
      else items.push(item);
      source.rows += 1;
      length += raw.text.length;
      if (source.rows % BATCH_ROWS !== 0 && length < BATCH_LENGTH) continue;
      yield items;
      [items, length] = [[], 0];
    }
  }
  yield items;
}

/** Splits rows into runs of consecutive rows from one file, each no longer than a batch. */
function* runsOf(items: readonly Item[]): Generator<[Source, Item[]]> {
  let run: Item[] = [];
  for (const item of items) {
    if (run[0] && (run[0].source !== item.source || run.length === BATCH_ROWS)) {
      yield [run[0].source, run];
      run = [];
    }
    run.push(item);
  }
  if (run[0]) yield [run[0].source, run];
}
