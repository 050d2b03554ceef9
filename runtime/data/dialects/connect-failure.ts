import { type AshlarError, messageOf } from '../../errors/ashlar-error.js';
import { codeOf, unavailable } from '../connections/faults.js';
import type { ServerUrl } from './server-url.js';

/** Why connecting failed, in words for the user. */
export interface Reason {
  readonly reason: string;
  readonly hint?: string;
}

export const WRONG_LOGIN: Reason = { reason: 'the user or the password was refused' };
export const NO_SUCH_DATABASE: Reason = {
  reason: 'there is no such database',
  hint: 'create it first: Ashlar makes tables, not databases',
};
const NO_SUCH_HOST: Reason = { reason: 'the host name is not known' };

const NETWORK = new Map<string, Reason>([
  ['ECONNREFUSED', { reason: 'nothing listens there', hint: 'is the server running?' }],
  ['ENOTFOUND', NO_SUCH_HOST],
  ['EAI_AGAIN', NO_SUCH_HOST],
]);

/**
 * Makes the error for a failed connection. `known` gives the reasons for the driver's own error
 * codes.
 */
export function connectFailure(
  { description }: ServerUrl,
  error: unknown,
  known: ReadonlyMap<string, Reason>,
): AshlarError {
  const code = codeOf(error);
  const { reason, hint } = known.get(code) ?? NETWORK.get(code) ?? guess(error);
  return unavailable(`Cannot connect to ${description}: ${reason}.`, hint);
}

function guess(error: unknown): Reason {
  const reason = messageOf(error).replace(/\.$/, '') || codeOf(error);
  if (/timeout|timedout|in time/i.test(reason)) return { reason: 'it did not answer in time' };
  if (/password must be a string/.test(reason)) return { reason: 'it asks for a password' };
  if (/before secure TLS connection/.test(reason)) {
    return { reason, hint: 'does it speak TLS? sslnegotiation=direct needs PostgreSQL 17' };
  }
  if (!/certificate/i.test(reason)) return { reason };
  return { reason, hint: 'name the authority that signed its certificate with sslrootcert=FILE' };
}
