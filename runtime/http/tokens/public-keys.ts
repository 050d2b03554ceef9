import { createPublicKey, type KeyObject } from 'node:crypto';
import * as errors from 'jose/errors';
import { createLocalJWKSet } from 'jose/jwks/local';
import { createRemoteJWKSet } from 'jose/jwks/remote';
import type { JWTVerifyGetKey } from 'jose/jwt/verify';
import { AshlarError } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import type { Logger } from '../../model/code.js';

/** A source of verification keys, with the only algorithms that they may be used for. */
export interface KeySource {
  readonly algorithms: readonly string[];
  readonly getKey: JWTVerifyGetKey;
}

/**
 * A key that the provider has withdrawn is trusted for at most this long, as long as the key server
 * responds.
 */
export const KEYS_MAX_AGE_MS = 5 * 60_000;
/** The known keys stay in use for this much longer while the key server is down. */
const OUTAGE_GRACE_MS = 60 * 60_000;
const KEY_SERVER_TIMEOUT_MS = 3000;
/** Fetches are at least this far apart, so that tokens cannot make Ashlar flood the key server. */
const KEY_SERVER_COOLDOWN_MS = 1000;

/** The allowed algorithms, by the key's type or curve. */
const ALGORITHMS = new Map([
  ['rsa', ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512']],
  ['prime256v1', ['ES256']],
  ['secp384r1', ['ES384']],
  ['secp521r1', ['ES512']],
  ['ed25519', ['EdDSA', 'Ed25519']],
]);

export function fixedKey(pem: string): KeySource {
  const key = parsePublicKey(pem);
  const { modulusLength = Infinity, namedCurve } = key?.asymmetricKeyDetails ?? {};
  const algorithms = ALGORITHMS.get(namedCurve ?? key?.asymmetricKeyType ?? '');
  if (key && algorithms && modulusLength >= 2048) return { algorithms, getKey: () => key };
  throw new AshlarError({
    code: 'invalid',
    message:
      'auth.public_key must be an RSA key of 2048 bits or more, or a P-256, P-384, P-521 or Ed25519 key, as PEM.',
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

/**
 * The keys that a provider publishes as a JWKS. jose fetches and searches the set. This class
 * decides when to fetch, because jose drops its keys during an outage and then refetches for every
 * token.
 */
export class RemoteKeys implements KeySource {
  readonly algorithms = [...ALGORITHMS.values()].flat();
  readonly #remote: ReturnType<typeof createRemoteJWKSet>;
  readonly #log: Logger;
  #known?: { readonly find: JWTVerifyGetKey; readonly fetchedAt: number };
  #fetching?: Promise<void>;
  #lastAttemptAt = -Infinity;
  /** This is set from a failed fetch until the next successful one. */
  #outage?: { readonly cause: unknown };

  constructor(url: string, log: Logger) {
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
      throw new AshlarError({ code: 'invalid', message: 'auth.jwks_url must be an HTTP(S) URL.' });
    }
    this.#remote = createRemoteJWKSet(new URL(url), { timeoutDuration: KEY_SERVER_TIMEOUT_MS });
    this.#log = log;
  }

  readonly getKey: JWTVerifyGetKey = async (header, token) => {
    if (this.#age >= KEYS_MAX_AGE_MS) {
      const fetched = this.#refresh();
      // During an outage, a token whose key is known does not wait for each further attempt.
      if (!this.#outage || !this.#usableKeys) await fetched;
    }
    try {
      return await this.#requireKeys()(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
    }
    // The provider may have rotated its keys.
    await this.#refresh();
    if (this.#outage) throw this.#unavailable();
    return this.#requireKeys()(header, token);
  };

  get #age(): number {
    return Date.now() - (this.#known?.fetchedAt ?? -Infinity);
  }

  get #usableKeys(): JWTVerifyGetKey | undefined {
    return this.#age < KEYS_MAX_AGE_MS + OUTAGE_GRACE_MS ? this.#known?.find : undefined;
  }

  #requireKeys(): JWTVerifyGetKey {
    const keys = this.#usableKeys;
    if (keys === undefined) throw this.#unavailable();
    return keys;
  }

  /**
   * Joins the fetch in progress, or starts one unless the last was too recent. It never rejects.
   */
  #refresh(): Promise<void> | undefined {
    // The absolute value allows for a system clock that was set back.
    if (Math.abs(Date.now() - this.#lastAttemptAt) >= KEY_SERVER_COOLDOWN_MS) {
      this.#fetching ??= this.#fetch().finally(() => (this.#fetching = undefined));
    }
    return this.#fetching;
  }

  async #fetch(): Promise<void> {
    this.#lastAttemptAt = Date.now();
    try {
      await this.#remote.reload();
      const find = createLocalJWKSet(defined(this.#remote.jwks(), 'the fetched key set'));
      this.#known = { find, fetchedAt: Date.now() };
      if (this.#outage) this.#log.info('The key server answers again.');
      this.#outage = undefined;
    } catch (cause) {
      const message = 'The key server does not answer. The known keys serve for up to an hour.';
      if (!this.#outage) this.#log.warn({ err: cause }, message);
      this.#outage = { cause };
    }
  }

  /** Builds a 503 error. The token may be valid, and a 401 would make the client discard it. */
  #unavailable(): AshlarError {
    const message = 'The token cannot be checked now: the key server does not answer.';
    return new AshlarError({ code: 'unavailable', message }, this.#outage);
  }
}
