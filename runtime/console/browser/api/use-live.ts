import { useEffect } from 'preact/hooks';
import { useWorkspace } from '../context.js';
import type { ConsoleClient } from './client.js';
import { toRequestError } from './request.js';

const RECONNECT_MS = 2000;

/**
 * Calls `refresh` whenever the result of a read changes, if `isLive`. A hidden tab closes its stream,
 * because a browser has only six connections to a server.
 */
export function useLiveRefresh(
  isLive: boolean,
  path: readonly string[],
  query: URLSearchParams,
  refresh: () => void,
): void {
  const { client } = useWorkspace();
  useEffect(() => {
    if (!isLive) return undefined;
    let stream = new AbortController();
    const restart = () => {
      stream.abort();
      stream = new AbortController();
      if (!document.hidden) void follow(client, path, query, stream.signal, refresh);
    };
    restart();
    document.addEventListener('visibilitychange', restart);
    return () => {
      document.removeEventListener('visibilitychange', restart);
      stream.abort();
    };
  }, [isLive, client, path.join('/'), query.toString()]);
}

/** Keeps a stream open until the signal aborts, or the server refuses the read. */
async function follow(
  client: ConsoleClient,
  path: readonly string[],
  query: URLSearchParams,
  signal: AbortSignal,
  onEvent: () => void,
): Promise<void> {
  while (!signal.aborted) {
    try {
      const { body } = await client.fetch(path, {
        query,
        signal,
        headers: { accept: 'text/event-stream' },
      });
      await body?.pipeThrough(new TextDecoderStream()).pipeTo(eventListener(onEvent));
    } catch (thrown) {
      const { status } = toRequestError(thrown);
      if (status >= 400 && status < 500) return;
    }
    await new Promise((resolve) => setTimeout(resolve, RECONNECT_MS));
  }
}

/** Notices the events of a stream. The comments that keep it alive have no name. */
function eventListener(onEvent: () => void): WritableStream<string> {
  let unfinished = '';
  return new WritableStream({
    write(text) {
      const blocks = (unfinished + text).split('\n\n');
      unfinished = blocks.pop() ?? '';
      if (blocks.some((block) => /^event:/m.test(block))) onEvent();
    },
  });
}
