import { useLayoutEffect, useRef } from 'preact/hooks';
import type { ConsoleState } from '../../protocol.js';
import { keyHeader, request, toRefusal, type Refusal } from '../api/request.js';
import { useLoad } from '../api/use-load.js';
import { useStored } from './stored.js';

interface Answer {
  readonly state: ConsoleState;
  readonly tag: string;
  /** It is set if the key was refused. The state is then the public one. */
  readonly keyRefusal?: Refusal;
}

export interface Server extends Partial<Answer> {
  /** The key, if the server accepts it. */
  readonly key?: string;
  readonly outage?: Refusal;
  readonly forgetKey: () => void;
}

const POLL_MS = { dev: 400, serve: 3000 };

/**
 * Follows the server's reloads. It polls, because a stream for each tab would use up the browser's
 * connections.
 */
export function useServer(): Server {
  const [key, setKey] = useKey();
  const last = useRef<Answer & { readonly askedWith?: string }>(undefined);

  async function load(): Promise<Answer> {
    const known = last.current?.askedWith === key ? last.current : undefined;
    const answer = await askWithOrWithout(key, known);
    last.current = { ...answer, askedWith: key };
    return answer;
  }

  const { refusal } = useLoad(load, [key], ({ state }) => POLL_MS[state.dev ? 'dev' : 'serve']);
  return {
    ...last.current,
    key: last.current?.state.dev ? last.current.askedWith : undefined,
    outage: refusal,
    forgetKey: () => setKey(undefined),
  };
}

async function askWithOrWithout(key: string | undefined, known?: Answer): Promise<Answer> {
  if (known?.keyRefusal) return { ...(await ask(undefined, known)), keyRefusal: known.keyRefusal };
  try {
    return await ask(key, known);
  } catch (thrown) {
    const keyRefusal = toRefusal(thrown);
    if (key === undefined || keyRefusal.status !== 403) throw thrown;
    return { ...(await ask(undefined)), keyRefusal };
  }
}

async function ask(key: string | undefined, known?: Answer): Promise<Answer> {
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
