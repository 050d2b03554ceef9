import { invalidQuery } from '../../data/resolve/privacy.js';
import type { ReadOptions } from '../../model/session.js';
import type { RecordPage } from '../requests.js';
import { parseWholeNumber } from './options.js';

const BATCH_SIZE = 1000;

/** Reads in batches by cursor, so that it holds no connection and little memory between them. */
export async function* streamPages(
  readPage: (options: ReadOptions) => Promise<RecordPage>,
  options: ReadOptions,
): AsyncGenerator<RecordPage> {
  if (options.before !== undefined) throw invalidQuery('before', 'A stream only goes forwards.');
  let remaining = parseWholeNumber(options.limit, 'limit') ?? Infinity;
  let from: ReadOptions = options;
  while (remaining > 0) {
    const page = await readPage({ ...from, limit: Math.min(remaining, BATCH_SIZE), count: false });
    yield page;
    if (page.next === null) return;
    remaining -= page.records.length;
    from = { ...options, offset: undefined, after: page.next };
  }
}
