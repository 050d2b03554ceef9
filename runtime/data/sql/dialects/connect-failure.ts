import { type AshlarError, messageOf } from '../../../errors/ashlar-error.js';
import { codeOf, unavailable } from '../connections/database-errors.js';
import type { ServerUrl } from './server-url.js';

/** Why connecting failed, in words for the user. */
export interface ConnectFailureReason {
  readonly reason: string;
  readonly hint?: string;
}

export const WRONG_LOGIN: ConnectFailureReason = { reason: 'the user or the password was refused' };
export const NO_SUCH_DATABASE: ConnectFailureReason = {
  reason: 'there is no such database',
  hint: 'create it first: Ashlar makes tables, not databases',
};
const NO_SUCH_HOST: ConnectFailureReason = { reason: 'the host name is not known' };

const NETWORK = new Map<string, ConnectFailureReason>([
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
  known: ReadonlyMap<string, ConnectFailureReason>,
): AshlarError {
  const code = codeOf(error);
  const { reason, hint } = known.get(code) ?? NETWORK.get(code) ?? reasonFromMessage(error);
  return unavailable(`Cannot connect to ${description}: ${reason}.`, hint);
}

function reasonFromMessage(error: unknown): ConnectFailureReason {
  const reason = messageOf(error).replace(/\.$/, '') || codeOf(error);
  if (/timeout|timedout|in time/i.test(reason)) return { reason: 'it did not answer in time' };
  if (/password must be a string/.test(reason)) return { reason: 'it asks for a password' };
  if (/before secure TLS connection/.test(reason)) {
    return { reason, hint: 'does it speak TLS? sslnegotiation=direct needs PostgreSQL 17' };
  }
  if (!/certificate/i.test(reason)) return { reason };
  return { reason, hint: 'name the authority that signed its certificate with sslrootcert=FILE' };
}
