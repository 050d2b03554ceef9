import { LRUCache } from 'lru-cache';
import { type Actor, AshlarError, type Json, type Model, type Values } from '../api.js';
import {
  isList,
  isObject,
  own,
  tenantFieldsOf,
  type Caller,
  type HttpRequest,
} from '../internal-api.js';
import { hashToken, randomId, type SignInKeys } from './secret.js';
import { type SignInSettings, USER_API_KEYS, USER_SESSIONS } from './settings.js';
import { type SignInStore, whereEqual } from './store.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];
const HAS_SESSION = `exists(${USER_SESSIONS}, token == param.token and expires_at > now())`;
const HAS_KEY = `exists(${USER_API_KEYS}, id == param.key and enabled and (expires_at == null or expires_at > now()))`;

interface SessionToken {
  readonly token: string;
  /** The key of the session's user. */
  readonly id: string;
}

export function cookieNameOf({ url }: SignInSettings): string {
  return `${url.startsWith('https:') ? '__Secure-' : ''}better-auth.session_token`;
}

/** Makes a session's token. It starts with the user's key, so that one statement finds both. */
export function newSessionToken(userId: string): string {
  return `${Buffer.from(userId).toString('base64url')}~${randomId()}`;
}

/**
 * Finds the caller of a request by its API key, its bearer token or its cookie. It reads the user on
 * each request, in one statement and without Better Auth, which would take several.
 */
export class CallerFinder {
  /** The facts about each key that never change. Whether it is still valid is read each time. */
  readonly #apiKeys = new LRUCache<string, Values>({ max: 10_000 });
  /** The signed tokens whose signature has been checked. */
  readonly #sessions = new LRUCache<string, SessionToken>({ max: 10_000 });
  readonly #cookie: RegExp;
  readonly #load: readonly string[];

  constructor(
    private readonly model: Model,
    private readonly settings: SignInSettings,
    private readonly store: SignInStore,
    private readonly keys: () => SignInKeys,
  ) {
    this.#cookie = new RegExp(`(?:^|;)\\s*${cookieNameOf(settings)}=([^;\\s]+)`);
    this.#load = model.registry.hooks('loadedWithUser').flatMap(({ hook }) => hook(model));
  }

  async authenticate(request: HttpRequest): Promise<Caller | undefined> {
    const { 'x-api-key': key, authorization } = request.headers;
    if (key !== undefined && this.settings.api_keys) return this.#byApiKey(String(key));
    if (authorization !== undefined) {
      const signed = this.bearerOf(request);
      if (signed === undefined) return undefined;
      return (
        (await this.bySession(signed)) ??
        refuse('The session has ended, or its token is not valid.')
      );
    }
    // A browser keeps sending a cookie whose session has ended, so that counts as no cookie.
    const signed = this.cookieOf(request);
    const caller = signed === undefined ? undefined : await this.bySession(signed);
    if (caller && !SAFE_METHODS.includes(request.method)) this.#checkOrigin(request);
    return caller && { ...caller, byCookie: true };
  }

  /** Reads the starter of a run again. A run outlives a session, but not its user or its API key. */
  async refresh(caller: Caller): Promise<Caller> {
    const { sign_in: method, api_key: key } = caller.context ?? {};
    if (!caller.actor || (method !== 'session' && method !== 'api_key')) return caller;
    const id = caller.actor.id ?? null;
    const isKeyGone = key !== undefined && !this.settings.api_keys;
    const user = isKeyGone
      ? undefined
      : await this.#findUser(
          id,
          key === undefined ? 'true' : HAS_KEY,
          key === undefined ? {} : { key },
        );
    if (!user)
      throw new AshlarError({ code: 'forbidden', message: 'The starter can no longer sign in.' });
    return { ...caller, user, actor: this.#actorOf(user, this.tenantFieldsIn(caller.actor)) };
  }

  /** Returns the session token in the Authorization header. A JWT has two dots, and is left to others. */
  bearerOf({ headers: { authorization = '' } }: HttpRequest): string | undefined {
    const [, scheme = '', token] = /^(\S+) +([^\s.]+\.[^\s.]+)$/.exec(authorization) ?? [];
    const { schemes } = this.model.app.auth;
    return schemes.some((each) => each.toLowerCase() === scheme.toLowerCase()) ? token : undefined;
  }

  cookieOf({ headers: { cookie = '' } }: HttpRequest): string | undefined {
    return this.#cookie.exec(cookie)?.[1];
  }

  /** Returns the stored token of a signed one, which may be percent-encoded as in a cookie. */
  tokenOf(signed: string): string | undefined {
    const decode = (code: string) => String.fromCharCode(Number.parseInt(code.slice(1), 16));
    return this.keys().verify(signed.replace(/%[\da-f]{2}/gi, decode));
  }

  async bySession(signed: string): Promise<Caller | undefined> {
    const session = this.#sessions.get(signed) ?? this.#verify(signed);
    const user =
      session && (await this.#findUser(session.id, HAS_SESSION, { token: session.token }));
    return user && { actor: this.#actorOf(user), user, context: { sign_in: 'session' } };
  }

  /** Returns the actor's values for the fields that name a tenant. */
  tenantFieldsIn(actor: Actor): Values {
    const names = ['tenant', ...tenantFieldsOf(this.model)].filter((name) =>
      this.model.app.actor.has(name),
    );
    return Object.fromEntries(names.map((name) => [name, actor[name] ?? null]));
  }

  #verify(signed: string): SessionToken | undefined {
    const token = this.tokenOf(signed);
    if (token === undefined) return undefined;
    const session = {
      token,
      id: Buffer.from(token.slice(0, token.indexOf('~')), 'base64url').toString(),
    };
    this.#sessions.set(signed, session);
    return session;
  }

  async #byApiKey(text: string): Promise<Caller> {
    const hash = hashToken(text);
    const key =
      this.#apiKeys.get(hash) ?? (await this.store.find('apikey', whereEqual({ key: hash })));
    const user =
      key && (await this.#findUser(key.user_id ?? null, HAS_KEY, { key: key.id ?? null }));
    if (!key || !user) return refuse('The API key is not valid.');
    this.#apiKeys.set(hash, key);
    const tenants = isObject(key.tenant) ? key.tenant : {};
    const actor = this.#actorOf(user, tenants);
    if (
      Object.entries(this.tenantFieldsIn(actor)).some(
        ([name, it]) => it !== (own(tenants, name) ?? null),
      )
    ) {
      throw new AshlarError({
        code: 'forbidden',
        message: 'The API key was made in another tenant.',
      });
    }
    return {
      actor,
      user,
      fixedTenant: true,
      context: { sign_in: 'api_key', api_key: key.id ?? null },
    };
  }

  async #findUser(given: Json, condition: string, params: Values): Promise<Values | undefined> {
    const { userKey } = this.settings;
    const id = userKey.type.cast(given);
    if (!id.ok) return undefined;
    const filter = `self.${userKey.name} == param.id and ${condition}`;
    return this.store.find('user', { filter, params: { ...params, id: id.value } }, this.#load);
  }

  /** Fills each field of the actor from the user's attribute of that name, or else from `others`. */
  #actorOf(user: Values, others: Readonly<Values> = {}): Actor {
    const { userKey, userResource } = this.settings;
    const actor: Values = {};
    for (const { name, type, default: fallback = null } of this.model.app.actor.values()) {
      const isOwn = userResource.fields.get(name)?.kind === 'attribute';
      let value = name === 'id' ? user[userKey.name] : own(isOwn ? user : others, name);
      if (name === 'email' && user.email_verified !== true) value = null;
      else value ??= fallback;
      if (typeof value === 'number' && type.base === 'string') value = String(value);
      if (type.base === 'array' && value !== null && !isList(value)) value = [value];
      const cast = type.cast(value);
      if (!cast.ok)
        throw new Error(
          `The ${name} of a user does not fit actor.${name}: it ${cast.problems[0]?.message}.`,
        );
      actor[name] = cast.value;
    }
    return Object.freeze(actor);
  }

  /** Refuses a write from another site's page, to which the browser has added the cookie by itself. */
  #checkOrigin({ headers: { origin, referer = '' }, baseUrl }: HttpRequest): void {
    const from = origin ?? (URL.canParse(referer) ? new URL(referer).origin : 'null');
    if (this.settings.origins.includes(from) || `${baseUrl}/`.startsWith(`${from}/`)) return;
    throw new AshlarError({
      code: 'forbidden',
      message: 'A write that is signed in by a cookie must come from an origin that the app lists.',
      hint: 'list the origin under http.cors, or send the token in the Authorization header',
    });
  }
}

function refuse(message: string): never {
  throw new AshlarError({ code: 'unauthenticated', message });
}
