import { Iter } from '../iter/iter.js';
import type { ReadResult } from '../model/session.js';
import { AshlarError } from '../errors/ashlar-error.js';
import {
  errorOf,
  isUnavailable,
  metaOf,
  pause,
  SILENCE_MS,
  throwLost,
  type Answer,
  type ApiRequest,
  type Connection,
} from './connection.js';

/** A watch that has never had a result gives up after this many attempts, as any other request does. */
const FIRST_ATTEMPTS = 4;

/** Gives the results of a live query, and opens it again whenever its connection is lost. */
export function watch(connection: Connection, request: ApiRequest): Iter<ReadResult> {
  const closed = new AbortController();
  const results = resultsOf(connection, request, closed.signal);
  return Iter.from<ReadResult>({
    next: () => results.next(),
    // A generator cannot end while it waits, so the wait is broken first.
    close: () => (closed.abort(), results.return()),
  });
}

async function* resultsOf(
  connection: Connection,
  request: ApiRequest,
  closed: AbortSignal,
): AsyncGenerator<ReadResult, void> {
  let [failures, shown] = [0, ''];
  const isOpen = () => !closed.aborted;
  while (isOpen()) {
    try {
      for await (const result of listen(connection, request, closed)) {
        failures = 0;
        // A new connection starts with the current result, which may be the one already given.
        const text = JSON.stringify([result.records, result.total, !result.next, !result.previous]);
        if (text !== shown) yield result;
        shown = text;
      }
    } catch (error) {
      if (!isOpen()) return;
      const isBusy = shown !== '' && error instanceof AshlarError && error.code === 'rate_limited';
      if (!isBusy && !isUnavailable(error)) throw error;
      if (shown === '' && failures + 1 === FIRST_ATTEMPTS) throw error;
    }
    if (isOpen()) await pause(++failures, closed);
  }
}

/** Reads one stream of server-sent events. Of the results that arrive together, it gives only the last. */
async function* listen(
  connection: Connection,
  request: ApiRequest,
  closed: AbortSignal,
): AsyncGenerator<ReadResult> {
  const ended = new AbortController();
  const end = () => ended.abort();
  const unlessSilent = <T>(waiting: Promise<T>): Promise<T> => {
    const timer = setTimeout(end, SILENCE_MS);
    return waiting.finally(() => clearTimeout(timer));
  };
  closed.addEventListener('abort', end);
  try {
    const headers = { accept: 'text/event-stream' };
    const response = await unlessSilent(connection.send({ ...request, headers }, ended.signal));
    if (!response.headers.get('content-type')?.startsWith(headers.accept)) await metaOf(response);
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader() ?? throwLost();
    for (let pending = ''; ;) {
      const { value } = await unlessSilent(reader.read()).catch(throwLost);
      const events = (pending + (value ?? throwLost())).split('\n\n');
      pending = events.pop() ?? '';
      const [, data] =
        events.findLast((event) => event.startsWith('event:'))?.split('\ndata:') ?? [];
      if (data === undefined) continue;
      const answer = JSON.parse(data) as Answer<{ result: ReadResult }>;
      if (answer.errors || !answer.meta) throw errorOf(answer);
      yield answer.meta.result;
    }
  } finally {
    closed.removeEventListener('abort', end);
    end();
  }
}
