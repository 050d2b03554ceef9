import { AshlarError } from '../errors/ashlar-error.js';
import type { Action } from '../model/action.js';
import type { Reactor } from '../model/reactor.js';
import type { Scope } from './scope.js';

/**
 * Lets extensions refuse a call that is made for an HTTP request, as a rate limit does, and refuses
 * a write by a read-only caller. For any other caller it costs no promise.
 */
export function admitCall(
  { caller, host }: Scope,
  subject: Action | Reactor,
  times = 1,
): Promise<void> | undefined {
  const onlyReads = 'type' in subject && (subject.type === 'read' || subject.type === 'generic');
  if (caller.readOnly && !onlyReads) {
    const message = 'A GET request that is signed in by a cookie cannot write.';
    throw new AshlarError({ code: 'forbidden', message, hint: 'make this route a POST' });
  }
  return caller.address === undefined ? undefined : host.beforeCall(caller, subject, times);
}
