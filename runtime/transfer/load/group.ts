import type { Scope } from '../../actions/scope.js';
import { type ErrorDetail, AshlarError } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import { linkValue } from '../../model/foreign-key.js';
import type { NamedFile } from '../read/bytes.js';
import { withFilePosition } from '../read/file-error.js';
import { ParentFirstQueue, type DeferredReferences } from './parent-first-queue.js';
import { findParents } from './references.js';
import type { Rejections } from './rejections.js';
import { TableStore } from './table-store.js';
import type { ImportRow, ImportFile } from './types.js';

/** Called after each batch with how far the file has been read. */
export type OnProgress = (file: NamedFile, rows: number, bytes: number) => void;

const BATCH_ROWS = 1024;
const BATCH_LENGTH = 4 * 1024 * 1024;

const IN_A_CYCLE: ErrorDetail = {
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
  sources: readonly ImportFile[],
  rejections: Rejections,
  onProgress?: OnProgress,
): Promise<void> {
  const queue = new ParentFirstQueue(scope, [...new Set(sources.map(({ resource }) => resource))]);
  async function write(items: readonly ImportRow[]): Promise<void> {
    for (const [source, run] of batchesBySource(items)) await source.writer.write(run);
    await rejections.flush();
  }

  for (const source of sources) {
    let bytes = 0;
    for await (const items of readItems(source, rejections, (count) => (bytes = count))) {
      await write(await queue.add(items));
      onProgress?.(source, source.rows, bytes);
    }
  }

  await write(queue.releaseOrphans());
  if (sources.every(({ writer }) => writer.takesCastValues)) {
    const { ready, opened } = queue.breakCycles();
    await write(ready);
    for (const each of opened) {
      if (!each.item.rejected && !rejections.failed) await restoreDeferredReferences(scope, each);
    }
  }
  for (const item of queue.remaining) rejections.reject(item, [IN_A_CYCLE]);
  await rejections.flush();
  for (const { writer } of sources) await writer.finish?.();
}

/** Yields the readable rows in batches of one size, which lets prepared statements be reused. */
async function* readItems(
  source: ImportFile,
  { reject }: Rejections,
  onBytes: (count: number) => void,
): AsyncGenerator<ImportRow[]> {
  let items: ImportRow[] = [];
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
function* batchesBySource(items: readonly ImportRow[]): Generator<[ImportFile, ImportRow[]]> {
  let run: ImportRow[] = [];
  for (const item of items) {
    if (run[0] && (run[0].source !== item.source || run.length === BATCH_ROWS)) {
      yield [run[0].source, run];
      run = [];
    }
    run.push(item);
  }
  if (run[0]) yield [run[0].source, run];
}

/**
 * Sets the references that a row of a cycle was stored without. It is too late to skip the row, so
 * an error fails the import.
 */
export async function restoreDeferredReferences(
  scope: Scope,
  { item, anchor, links }: DeferredReferences,
): Promise<void> {
  const { source, raw, values } = item;
  const tenant = source.resource.tenancy?.attribute.name;
  const found = await findParents(scope, anchor, [linkValue(anchor.referenced, values)]);
  const stored = found.find((record) => tenant === undefined || record[tenant] === values[tenant]);

  const old = defined(stored, 'the row that was just stored');
  const row = { ...old };
  for (const [{ name }, value] of links) row[name] = value;
  const changed = [...links.keys()];
  const table = new TableStore(scope, source.resource, (_, errors) => {
    const hint = 'the row is in a circle of references, so it cannot be skipped alone';
    throw new AshlarError(
      errors.map((error) => withFilePosition(source.name, raw, { ...error, hint })),
    );
  });
  await table.store([{ item, old, values: row, changed: () => changed }]);
}
