import { createPublicKey, type KeyObject } from 'node:crypto';
import * as errors from 'jose/errors';
import { createRemoteJWKSet } from 'jose/jwks/remote';
import type { JWTVerifyGetKey } from 'jose/jwt/verify';
import { AshlarError } from '../../errors/ashlar-error.js';

/** Keys, with the only algorithms for which they may be used. */
export interface KeySource {
  readonly algorithms: readonly string[];
  readonly getKey: JWTVerifyGetKey;
}

/** How long a key that the provider has withdrawn may still be trusted. */
export const KEYS_MAX_AGE_MS = 5 * 60_000;

const KEY_SERVER_TIMEOUT_MS = 3000;
// A token with an unknown key makes the set be fetched again, but no more often than this.
const KEY_SERVER_COOLDOWN_MS = 1000;

export function fixedKey(pem: string): KeySource {
  const key = parsePublicKey(pem);
  const { modulusLength = 0, namedCurve } = key?.asymmetricKeyDetails ?? {};
  if (key?.asymmetricKeyType === 'rsa' && modulusLength >= 2048) {
    return { algorithms: ['RS256'], getKey: () => key };
  }
  if (key && namedCurve === 'prime256v1') return { algorithms: ['ES256'], getKey: () => key };
  throw new AshlarError({
    code: 'invalid',
    message: 'auth.public_key must be an RSA key of 2048 bits or more, or a P-256 key, as PEM.',
  });
}

function parsePublicKey(pem: string): KeyObject | undefined {
  try {
    // A key in an environment variable often has its line ends written as \n.
    return createPublicKey(pem.replaceAll('\\n', '\n'));
  } catch {
    return undefined;
  }
}

export function remoteKeys(url: string): KeySource {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw new AshlarError({ code: 'invalid', message: 'auth.jwks_url must be an HTTP(S) URL.' });
  }
  const keySet = createRemoteJWKSet(new URL(url), {
    timeoutDuration: KEY_SERVER_TIMEOUT_MS,
    cooldownDuration: KEY_SERVER_COOLDOWN_MS,
    cacheMaxAge: KEYS_MAX_AGE_MS,
  });
  const getKey: JWTVerifyGetKey = async (header, token) => {
    try {
      return await keySet(header, token);
    } catch (error) {
      if (isFaultOfToken(error)) throw error;
      // The token may be good, and a 401 would make its client throw it away.
      const message = 'The token cannot be checked now: the key server does not answer.';
      throw new AshlarError({ code: 'unavailable', message }, { cause: error });
    }
  };
  return { algorithms: ['RS256', 'ES256'], getKey };
}

function isFaultOfToken(error: unknown): boolean {
  return (
    error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys
  );
}
