import { LRUCache } from 'lru-cache';
import type { Caller } from '../../actions/scope.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Logger } from '../../model/code.js';
import type { AuthSettings, Model } from '../../model/model.js';
import type { Actor } from '../../model/session.js';
import type { JsonObject } from '../../values/json.js';
import { actorFromClaims } from './claims.js';
import { fixedKey, KEYS_MAX_AGE_MS, RemoteKeys, type KeySource } from './public-keys.js';
import { secretKey } from './secret.js';
import { badToken, verifiedClaims } from './verify.js';

interface Verified {
  readonly caller: Caller;
  readonly until: number;
}

/** Turns Authorization headers into callers, and caches the results for the current model. */
export class TokenAuthenticator {
  readonly #secret: readonly KeySource[];
  readonly #verified = new LRUCache<string, Verified>({
    max: 10_000,
    maxSize: 16_000_000,
    sizeCalculation: (_verified, header) => header.length,
  });
  #model: Model;
  #public: readonly KeySource[];

  constructor(
    secret: string | undefined,
    model: Model,
    private readonly log: Logger,
  ) {
    const key = secret ? secretKey(secret) : undefined;
    this.#secret = key ? [{ algorithms: ['HS256'], getKey: () => key }] : [];
    this.#public = this.#publicKeys(model.app.auth);
    this.#model = model;
  }

  /** Returns the caller of a recently verified token that has not expired. */
  cachedCaller(model: Model, authorization: string): Caller | undefined {
    const known = model === this.#model ? this.#verified.get(authorization) : undefined;
    return known !== undefined && Date.now() < known.until ? known.caller : undefined;
  }

  async verify(model: Model, authorization: string): Promise<Caller> {
    if (model !== this.#model) this.#follow(model);
    const sources = [...this.#secret, ...this.#public];
    const claims = await verifiedClaims(authorization, sources, model.app.auth);

    const expiry = typeof claims.exp === 'number' ? claims.exp * 1000 : Infinity;
    const caller = { actor: actorOf(model, claims), expiresAt: expiry };
    const until = Math.min(expiry, Date.now() + KEYS_MAX_AGE_MS);
    if (model === this.#model) this.#verified.set(authorization, { caller, until });
    return caller;
  }

  /** Switches to a reloaded model. Fetched keys are kept if the key settings did not change. */
  #follow(model: Model): void {
    const [before, now] = [this.#model.app.auth, model.app.auth];
    this.#model = model;
    this.#verified.clear();
    if (before.publicKey === now.publicKey && before.jwksUrl === now.jwksUrl) return;
    try {
      this.#public = this.#publicKeys(now);
    } catch (error) {
      this.#public = [];
      this.log.error({ err: error }, 'Tokens that need the public key will be refused.');
    }
  }

  #publicKeys({ publicKey, jwksUrl }: AuthSettings): KeySource[] {
    return [
      ...(publicKey ? [fixedKey(publicKey)] : []),
      ...(jwksUrl ? [new RemoteKeys(jwksUrl, this.log)] : []),
    ];
  }
}

function actorOf(model: Model, claims: JsonObject): Actor {
  try {
    return actorFromClaims(model, claims);
  } catch (error) {
    if (!(error instanceof AshlarError)) throw error;
    throw badToken(`The token's claims do not fit the app's actor: ${error.errors[0]?.message}.`);
  }
}
