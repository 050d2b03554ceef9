import { invalidQuery } from '../../data/query/privacy.js';
import type { ReadOptions } from '../../model/session.js';
import type { Page } from '../requests.js';
import { wholeNumber } from './options.js';

const BATCH = 1000;

/** Reads in batches by cursor, so that it holds no connection and little memory between them. */
export async function* streamPages(
  readPage: (options: ReadOptions) => Promise<Page>,
  options: ReadOptions,
): AsyncGenerator<Page> {
  if (options.before !== undefined) throw invalidQuery('before', 'A stream only goes forwards.');
  let left = wholeNumber(options.limit, 'limit') ?? Infinity;
  let from: ReadOptions = options;
  while (left > 0) {
    const page = await readPage({ ...from, limit: Math.min(left, BATCH), count: false });
    yield page;
    if (page.next === null) return;
    left -= page.records.length;
    from = { ...options, offset: undefined, after: page.next };
  }
}
