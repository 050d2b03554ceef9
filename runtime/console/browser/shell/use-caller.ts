import { useMemo } from 'preact/hooks';
import type { CallerView, ConsoleState } from '../../protocol.js';
import { ConsoleClient, type ConsoleCaller } from '../api/client.js';
import { useLoad } from '../api/use-load.js';
import { useStored } from './stored.js';

export const ANONYMOUS: ConsoleCaller = { kind: 'anonymous' };

export interface CallerState {
  readonly caller: ConsoleCaller;
  /** It is absent until the server has answered, and if that refuses the credentials. */
  readonly identity?: CallerView;
  readonly tenant?: string;
  readonly client: ConsoleClient;
  /** Has every page load again, even for the same caller, whose session may have changed. */
  readonly choose: (caller: ConsoleCaller, tenant?: string) => void;
}

/** Keeps the caller and the tenant that this tab has chosen. */
export function useCaller(
  { apiPath, revision }: ConsoleState,
  key: string | undefined,
): CallerState {
  const [stored, store] = useStored<Pick<CallerState, 'caller' | 'tenant'>>(
    'sessionStorage',
    'choice',
    { caller: ANONYMOUS },
  );
  const lacksKey = key === undefined && ['actor', 'system'].includes(stored.caller.kind);
  const { caller, tenant } = lacksKey ? { caller: ANONYMOUS, tenant: undefined } : stored;
  const client = useMemo(
    () => new ConsoleClient(caller, key, apiPath, tenant),
    [stored, key, revision],
  );
  // This names no tenant, so that someone who has left the chosen one can still choose another.
  const { value: identity } = useLoad(() => new ConsoleClient(caller, key).identify(), [client]);
  return {
    caller,
    identity,
    tenant,
    client,
    choose: (next, nextTenant) => store({ caller: next, tenant: nextTenant }),
  };
}
