// This file and those that import Better Auth are loaded only for an app that has `sign_in`.
import * as passwords from './passwords.js';
import type { Auth } from 'better-auth';
import { APIError } from 'better-auth/api';
import { AshlarError, type Input, type Json, type JsonObject, type Values } from '../api.js';
import {
  defined,
  HTTP_STATUSES,
  isObject,
  toWebRequest,
  type Caller,
  type RouteCall,
  type Scope,
} from '../internal-api.js';
import { userInput } from './adapter.js';
import { ADDRESS_HEADER, createBetterAuth } from './better-auth.js';
import { type CallState, errorBody, isRefusal, withCall } from './call-state.js';
import { randomId } from './secret.js';
import { MAX_PASSWORD_LENGTH } from './settings.js';
import type { SignInParts } from './sign-in.js';
import { SignInStore, whereEqual } from './store.js';
import { Throttle, type ThrottleSubject } from './throttle.js';
import { createAccepting } from './user-resource.js';

const FORM = 'application/x-www-form-urlencoded';
const MAIL_PATHS = [
  '/request-password-reset',
  '/sign-in/magic-link',
  '/send-verification-email',
  '/change-email',
];
const PASSWORD_PATHS = /^\/(sign-in\/email|(change|verify)-password|two-factor\/(?!verify).*)$/;
const MAX_EMAIL_LENGTH = 254;
const PRUNE_INTERVAL_MS = 10 * 60_000;

/** Signs users up and in: by Better Auth's routes, by the user's actions, and for the command line. */
export class SignInService {
  readonly #throttle: Throttle;
  #auth?: Auth;
  #nextPruning = 0;

  constructor(private readonly parts: SignInParts) {
    this.#throttle = new Throttle(parts.store);
  }

  /** Serves one route. A refusal has the form of Better Auth's errors, which its client reads. */
  async serve(path: string, call: RouteCall): Promise<Response> {
    try {
      await this.#prune();
      return await this.#serve(path, call);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      const seconds = error.errors[0]?.retryAfter;
      const headers = seconds === undefined ? undefined : { 'retry-after': String(seconds) };
      return Response.json(errorBody(error), { status: statusOf(error), headers });
    }
  }

  async signUp(scope: Scope, { email, password, name, ...further }: Values): Promise<Values> {
    const { settings } = this.parts;
    const store = SignInStore.within(settings, scope);
    if (!settings.sign_up.open)
      throw new AshlarError({ code: 'forbidden', message: 'Sign-up is closed.' });
    const body = {
      email: email as string,
      password: password as string,
      name: (name ?? '') as string,
    };
    this.#checkNewPassword(body.password);
    const taken = new AshlarError({
      code: 'not_unique',
      field: 'email',
      message: 'email is already taken',
    });
    if (await store.find('user', whereEqual({ email: body.email.toLowerCase() }))) throw taken;
    const furtherInput = Object.fromEntries(
      Object.entries(further).filter(([, value]) => value !== null),
    );
    const state = {
      path: '/sign-up/email',
      furtherInput,
      passwordHash: await passwords.hash(body.password),
    };
    const { token, user } = await this.#call(store, state, (auth) =>
      auth.api.signUpEmail({ body }),
    );
    // After a race for the email, Better Auth answers with a user that it made up.
    const result = await this.#signedIn(store, user.id, token);
    if (result.user === null) throw taken;
    return result;
  }

  async signIn(scope: Scope, { email, password }: Values): Promise<Values> {
    const store = SignInStore.within(this.parts.settings, scope);
    const body = { email: email as string, password: password as string };
    const state: CallState = { path: '/sign-in/email' };
    const result = await this.#throttle.attempt(
      { kind: 'password', email: body.email, address: scope.caller.address },
      () =>
        this.#call(store, state, (auth) => auth.api.signInEmail({ body, headers: new Headers() })),
      () => isWrongPassword(state),
      store,
    );
    if ('twoFactorRedirect' in result) {
      const message = 'This user has a second factor, and so signs in at /auth/sign-in/email.';
      throw new AshlarError({ code: 'forbidden', message });
    }
    return this.#signedIn(store, result.user.id, result.token);
  }

  async changePassword(scope: Scope, { current, password }: Values): Promise<void> {
    const { actor, context, address } = scope.caller;
    if (!actor)
      throw new AshlarError({
        code: 'unauthenticated',
        message: 'Only a user who is signed in has a password.',
      });
    if (context?.api_key)
      throw new AshlarError({
        code: 'forbidden',
        message: 'An API key cannot change the password.',
      });
    this.#checkNewPassword(password as string);
    const store = SignInStore.within(this.parts.settings, scope);
    const user = await this.#findUser(store, actor.id ?? null);
    const ofUser = { user_id: actor.id ?? null, provider_id: 'credential' };
    const stored = user && (await store.find('account', whereEqual(ofUser)))?.password;
    const wrong = new AshlarError({
      code: 'invalid',
      field: 'current',
      message: 'current is not the password',
    });
    if (typeof stored !== 'string') throw wrong;
    let isRight = false;
    const check = async () => (isRight = await passwords.matches(current as string, stored));
    const subject = { kind: 'password', email: user?.email as string, address } as const;
    if (!(await this.#throttle.attempt(subject, check, () => !isRight, store))) throw wrong;
    const change = {
      password: await passwords.hash(password as string),
      updated_at: new Date().toISOString(),
    };
    const unchanged = whereEqual({ ...ofUser, password: stored });
    if (
      (await store.on('account', (accounts) => accounts.updateMany(unchanged, change))).count === 0
    )
      throw wrong;
  }

  /** Creates a verified user, whether or not sign-up is open. `input` may hold any writable attribute. */
  async createUser(email: string, password: string | undefined, input: Input): Promise<Values> {
    const { settings, store: outer } = this.parts;
    if (!/^[^\s@]+@[^\s@]+\.[^\s@]+$/.test(email)) {
      throw new AshlarError({
        code: 'invalid',
        field: 'email',
        message: 'email is not an email address',
      });
    }
    if (password !== undefined) this.#checkNewPassword(password);
    const hash = password === undefined ? undefined : await passwords.hash(password);
    const action = createAccepting(settings.userResource, Object.keys(input));
    return outer.transaction(async (store) => {
      const user = await store.createUser(action, {
        ...input,
        ...userInput(settings, email, input.name),
      });
      const id = user[settings.userKey.name] as string | number;
      const now = new Date().toISOString();
      const account = {
        user_id: id,
        provider_id: 'credential',
        account_id: String(id),
        created_at: now,
        updated_at: now,
      };
      if (hash)
        await store.on('account', (accounts) =>
          accounts.create({ ...account, id: randomId(), password: hash }),
        );
      return store.updateUser(id, { verified: true });
    });
  }

  async #serve(path: string, call: RouteCall): Promise<Response> {
    const { settings, callers, runtime, store } = this.parts;
    const { request } = call;
    const signed = callers.bearerOf(request) ?? callers.cookieOf(request);
    const { body, request: forwarded } = await this.#forward(path, call, signed);

    const asksPassword =
      PASSWORD_PATHS.test(path) && (body.password ?? body.currentPassword) !== undefined;
    const needsCaller = path === '/api-key/create' || (asksPassword && path !== '/sign-in/email');
    let caller: Caller | undefined =
      needsCaller && signed ? await callers.bySession(signed) : undefined;
    if (needsCaller && !caller) {
      throw new AshlarError({ code: 'unauthenticated', message: 'This needs a session.' });
    }
    if (caller && path === '/api-key/create')
      caller = await runtime.hooks.resolveCaller(caller, request);
    if (path === '/update-user') refuseKeys(Object.keys(body).filter((key) => key !== 'name'));
    if (path === '/update-user' && typeof body.name !== 'string')
      throw badRequest('name must be text.');
    if (path === '/sign-up/email' && settings.sign_up.open) this.#checkSignUpKeys(body);

    const isNewPassword =
      path === '/sign-up/email' && settings.sign_up.open && this.#fits(body.password);
    const state: CallState = {
      path,
      sessionToken: signed && callers.tokenOf(signed),
      tenant: caller?.actor ? callers.tenantFieldsIn(caller.actor) : undefined,
      furtherInput: Object.fromEntries(
        Object.entries(body).filter(
          ([key]) => path === '/sign-up/email' && settings.sign_up.accept.includes(key),
        ),
      ),
      passwordHash: isNewPassword ? await passwords.hash(body.password as string) : undefined,
    };
    const respond = async () => {
      const response = await this.#call(store, state, (auth) => auth.handler(forwarded));
      state.status = response.status;
      return markChallenge(response);
    };
    const isMail = MAIL_PATHS.includes(path);
    const email = isMail
      ? body[path === '/change-email' ? 'newEmail' : 'email']
      : needsCaller
        ? caller?.user?.email
        : body.email;
    if (typeof email !== 'string' || !(isMail || asksPassword)) return respond();
    if (email.length > MAX_EMAIL_LENGTH) throw badRequest('The email is too long.');
    const subject: ThrottleSubject = {
      kind: isMail ? 'mail' : 'password',
      email,
      address: request.address,
    };
    return this.#throttle.attempt(subject, respond, () =>
      isMail ? state.status === 200 || undefined : isWrongPassword(state),
    );
  }

  /**
   * Builds the request for Better Auth, at the app's public URL. The body is parsed here and written
   * again, and the session goes as a bearer token. So Better Auth cannot read another email or session than the one whose attempts are counted.
   */
  async #forward(
    path: string,
    call: RouteCall,
    token?: string,
  ): Promise<{ body: JsonObject; request: Request }> {
    const { settings } = this.parts;
    const { method, url, headers: given, address } = call.request;

    const query = url.includes('?') ? url.slice(url.indexOf('?')) : '';
    const target =
      path.replace(/:(\w+)/, (_, name: string) => encodeURIComponent(call.params[name] ?? '')) +
      query;
    const headers = {
      ...given,
      authorization: token && `Bearer ${token}`,
      [ADDRESS_HEADER]: address,
    };
    const head = {
      method: method === 'POST' ? method : 'GET',
      url: target,
      address,
      baseUrl: `${settings.url}/auth`,
    };
    if (method !== 'POST') return { body: {}, request: toWebRequest({ ...head, headers }) };

    const chunks = [];
    for await (const chunk of call.streamBody()) chunks.push(chunk);
    const bytes = Buffer.concat(chunks);
    const type = given['content-type']?.split(';')[0]?.trim().toLowerCase();
    if (bytes.length > 0 && type !== FORM && type !== 'application/json')
      throw badRequest('The body must be JSON.');
    const form =
      type === FORM ? Object.fromEntries(new URLSearchParams(bytes.toString())) : undefined;
    const body = form ?? (bytes.length === 0 ? {} : call.parseJson(bytes));
    if (!isObject(body)) throw badRequest('The body must be an object.');
    const framing = {
      'content-type': form ? FORM : 'application/json',
      'content-length': undefined,
      'transfer-encoding': undefined,
    };
    const text = form ? new URLSearchParams(form).toString() : JSON.stringify(body);
    return {
      body,
      request: toWebRequest({ ...head, headers: { ...headers, ...framing } }, { body: text }),
    };
  }

  /** Calls Better Auth. A failure of the store is thrown even if Better Auth answered as if all was well. */
  async #call<T>(
    store: SignInStore,
    state: CallState,
    work: (auth: Auth) => Promise<T>,
  ): Promise<T> {
    const { model, settings, keys, runtime } = this.parts;
    this.#auth ??= createBetterAuth({
      model,
      settings,
      keys: keys(),
      throttle: this.#throttle,
      log: runtime.host.log,
    });
    const auth = this.#auth;
    let result: T;
    try {
      result = await withCall({ store, state }, () => work(auth));
    } catch (error) {
      if (error instanceof APIError) state.status = error.statusCode;
      throw state.error ?? (error instanceof APIError ? toAshlarError(error) : error);
    }
    if (state.error instanceof Error && !isRefusal(state.error)) throw state.error;
    return result;
  }

  async #signedIn(store: SignInStore, id: string, token: string | null): Promise<Values> {
    const user = await this.#findUser(store, id);
    const shown = Object.entries(user ?? {}).filter(
      ([name]) => !this.parts.settings.userResource.fields.get(name)?.private,
    );
    return {
      user: user ? Object.fromEntries(shown) : null,
      token: token && this.parts.keys().sign(token),
    };
  }

  async #findUser(store: SignInStore, id: Json): Promise<Values | undefined> {
    const { name, type } = this.parts.settings.userKey;
    const cast = type.cast(id);
    return cast.ok ? store.find('user', whereEqual({ [name]: cast.value })) : undefined;
  }

  #fits(password: Json | undefined): boolean {
    const { min_length: least } = defined(this.parts.settings.password, 'sign_in.password');
    return (
      typeof password === 'string' &&
      password.length >= least &&
      password.length <= MAX_PASSWORD_LENGTH
    );
  }

  #checkNewPassword(password: string): void {
    if (this.#fits(password)) return;
    const message = `password must have ${this.parts.settings.password?.min_length} to ${MAX_PASSWORD_LENGTH} characters`;
    throw new AshlarError({ code: 'invalid', field: 'password', message });
  }

  /** Refuses the user's other fields, which Better Auth would drop without a word. Private ones do not exist here. */
  #checkSignUpKeys(body: JsonObject): void {
    const { userResource: user, sign_up: signUp } = this.parts.settings;
    const taken = ['email', 'name', 'password', ...signUp.accept];
    refuseKeys(
      Object.keys(body).filter(
        (key) => !taken.includes(key) && user.fields.get(key)?.private === false,
      ),
    );
  }

  /** Deletes what has expired, now and then. */
  async #prune(): Promise<void> {
    if (Date.now() < this.#nextPruning) return;
    this.#nextPruning = Date.now() + PRUNE_INTERVAL_MS;
    for (const kind of ['session', 'verification', 'attempt'] as const) {
      await this.parts.store.destroy(kind, { filter: 'expires_at < now()', params: {} });
    }
  }
}

/** Says whether a call was refused for its password. It is undefined if the password was never judged. */
function isWrongPassword({
  path,
  status,
  matchedHash,
  checkedPassword,
}: CallState): boolean | undefined {
  if (matchedHash !== undefined) return false;
  return checkedPassword || (path === '/sign-in/email' && status === 401) || undefined;
}

/** Tells the page that a redirect leads to that the user has yet to give their second factor. */
function markChallenge(response: Response): Response {
  const location = response.headers.get('location');
  const isChallenge = response.headers
    .getSetCookie()
    .some((cookie) => /\.two_factor=[^;]/.test(cookie));
  if (!isChallenge || location === null || response.status !== 302) return response;
  const marked = location.replace(
    /^[^#]*/,
    (start) => `${start}${start.includes('?') ? '&' : '?'}twoFactorRedirect=true`,
  );
  response.headers.set('location', marked);
  return response;
}

function toAshlarError({ statusCode, body }: APIError): AshlarError {
  const message = body?.message ?? 'The request was refused.';
  if (statusCode === 401) return new AshlarError({ code: 'unauthenticated', message });
  if (statusCode === 403) return new AshlarError({ code: 'forbidden', message });
  if (statusCode >= 500) return new AshlarError({ code: 'internal', message });
  if (statusCode === 422)
    return new AshlarError({
      code: 'not_unique',
      field: 'email',
      message: 'email is already taken',
    });
  return new AshlarError({
    code: 'invalid',
    field: 'email',
    message: 'email is not an email address',
  });
}

function statusOf({ code, errors: [first] }: AshlarError): number | undefined {
  return first && 'status' in first && typeof first.status === 'number'
    ? first.status
    : HTTP_STATUSES.get(code);
}

function refuseKeys([key]: readonly string[]): void {
  if (key !== undefined)
    throw badRequest(`${JSON.stringify(key.slice(0, 100))} cannot be set here.`);
}

function badRequest(message: string): AshlarError {
  return new AshlarError({ code: 'bad_request', message });
}
