import { useLayoutEffect, useRef } from 'preact/hooks';
import type { ConsoleState } from '../../protocol.js';
import { keyHeader, request, toRequestError, type RequestError } from '../api/request.js';
import { useLoad } from '../api/use-load.js';
import { useStored } from './stored.js';

interface StateResponse {
  readonly state: ConsoleState;
  readonly tag: string;
  /** It is set if the key was refused. The state is then the public one. */
  readonly keyError?: RequestError;
}

export interface ServerStatus extends Partial<StateResponse> {
  /** The key, if the server accepts it. */
  readonly key?: string;
  readonly outage?: RequestError;
  readonly forgetKey: () => void;
}

const POLL_MS = { dev: 400, serve: 3000 };

/**
 * Follows the server's reloads. It polls, because a stream for each tab would use up the browser's
 * connections.
 */
export function useServer(): ServerStatus {
  const [key, setKey] = useKey();
  const last = useRef<StateResponse & { readonly askedWith?: string }>(undefined);

  async function load(): Promise<StateResponse> {
    const known = last.current?.askedWith === key ? last.current : undefined;
    const answer = await fetchStateWithFallback(key, known);
    last.current = { ...answer, askedWith: key };
    return answer;
  }

  const { error: refusal } = useLoad(
    load,
    [key],
    ({ state }) => POLL_MS[state.dev ? 'dev' : 'serve'],
  );
  return {
    ...last.current,
    key: last.current?.state.dev ? last.current.askedWith : undefined,
    outage: refusal,
    forgetKey: () => setKey(undefined),
  };
}

async function fetchStateWithFallback(
  key: string | undefined,
  known?: StateResponse,
): Promise<StateResponse> {
  if (known?.keyError) return { ...(await fetchState(undefined, known)), keyError: known.keyError };
  try {
    return await fetchState(key, known);
  } catch (thrown) {
    const keyError = toRequestError(thrown);
    if (key === undefined || keyError.status !== 403) throw thrown;
    return { ...(await fetchState(undefined)), keyError };
  }
}

async function fetchState(key: string | undefined, known?: StateResponse): Promise<StateResponse> {
  const headers = { ...keyHeader(key), ...(known && { 'if-none-match': known.tag }) };
  const response = await request(['console', 'model'], { headers });
  if (known && response.status === 304) return known;
  const state = (await response.json()) as ConsoleState;
  return { state, tag: response.headers.get('etag') ?? '' };
}

/** Moves the key from the address into storage, so that no bookmark or copied link contains it. */
function useKey(): [string | undefined, (key: string | undefined) => void] {
  const [key, setKey] = useStored<string | undefined>('localStorage', 'key', undefined);
  useLayoutEffect(() => {
    const take = () => {
      const given = /^#key=([\w-]+)$/.exec(location.hash)?.[1];
      if (given === undefined) return;
      history.replaceState(null, '', '#/');
      setKey(given);
    };
    take();
    addEventListener('hashchange', take);
    return () => removeEventListener('hashchange', take);
  }, []);
  return [key, setKey];
}
