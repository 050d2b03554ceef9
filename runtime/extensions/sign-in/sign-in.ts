import {
  AshlarError,
  type Context,
  type JsonObject,
  type Model,
  type RecordChange,
  type Values,
} from '../api.js';
import {
  defined,
  fromSchemaFile,
  scopeBehind,
  type BuiltInExtension,
  type BuiltInHooks,
  type ExtensionRuntime,
  type Scope,
} from '../internal-api.js';
import { CallerFinder, cookieNameOf } from './callers.js';
import { generate } from './generate.js';
import { openLinks } from './mails.js';
import { authRoutes } from './routes.js';
import { lazyKeys, type SignInKeys } from './secret.js';
import type { SignInService } from './service.js';
import { isUserManifest, settingsOf, type SignInSettings } from './settings.js';
import { SignInStore, whereEqual } from './store.js';
import { addUserActions, narrowAcceptAll, verifyUser } from './user-resource.js';

const MAX_BODY_BYTES = 64 * 1024;

/** What sign-in works with for one model. */
export interface SignInParts {
  readonly model: Model;
  readonly runtime: ExtensionRuntime;
  readonly settings: SignInSettings;
  readonly keys: () => SignInKeys;
  readonly store: SignInStore;
  readonly callers: CallerFinder;
}

/** Lets the hooks that are given only a model reach what `hooksFor` made for it. */
const running = new WeakMap<Model, { keys(): SignInKeys; service(): Promise<SignInService> }>();

/** Users, sessions, passwords, magic links, a second factor, API keys and OpenID Connect, on Better Auth. */
export const signIn: BuiltInExtension = {
  ...fromSchemaFile('sign_in'),
  generators: [{ name: 'sign_in', run: generate }],
  transformers: [{ name: 'sign_in', on: ['resource'], after: ['rbac', '*'], run: addUserActions }],
  verifiers: [{ name: 'sign_in', on: ['app'], run: verifyUser }],
  code: {
    sign_up: action((service, scope, args) => service.signUp(scope, args)),
    sign_in: action((service, scope, args) => service.signIn(scope, args)),
    change_password: action((service, scope, args) => service.changePassword(scope, args)),
  },
  onWrite: { resources: isUserManifest, run: afterEmailChange },
  finishMail(mail, model) {
    const signIn = running.get(model);
    return signIn ? openLinks(mail, () => signIn.keys()) : mail;
  },
  completeResource: narrowAcceptAll,
  grantingAttributes: (model) =>
    (settingsOf(model)?.userResource.attributes ?? []).filter(
      ({ name }) => model.app.actor.has(name) && !['id', 'email', 'name'].includes(name),
    ),
  actorRecords(model) {
    const settings = settingsOf(model);
    if (!settings) return {};
    const { session, apikey } = settings.names.resources;
    return {
      [settings.user]: settings.userKey.name,
      [session]: 'user_id',
      ...(settings.api_keys && { [apikey]: 'user_id' }),
    };
  },
  callerSettings(model) {
    const settings = settingsOf(model);
    if (!settings) return {};
    const { user, password, magic_link, two_factor, api_keys, providers = {}, sign_up } = settings;
    const issuers = Object.values(providers).map(({ issuer, client_id }) => [issuer, client_id]);
    return {
      'the ways to sign in': [
        user,
        password ? { ...password } : null,
        magic_link,
        two_factor,
        api_keys,
        issuers,
      ],
      'who may sign up, and with what': [sign_up.open, sign_up.accept],
    };
  },
  securitySchemes(model): JsonObject {
    const settings = settingsOf(model);
    if (!settings) return {};
    const session = { type: 'apiKey', in: 'cookie', name: cookieNameOf(settings) };
    return {
      session,
      ...(settings.api_keys && { api_key: { type: 'apiKey', in: 'header', name: 'x-api-key' } }),
    };
  },
  hooksFor,
};

function hooksFor(model: Model, runtime: ExtensionRuntime): BuiltInHooks | undefined {
  const settings = settingsOf(model);
  if (!settings) return undefined;
  const keys = lazyKeys(runtime);
  const store = SignInStore.of(settings, runtime);
  const callers = new CallerFinder(model, settings, store, keys);
  const parts = { model, runtime, settings, keys, store, callers };
  let loading: Promise<SignInService> | undefined;
  const service = () =>
    (loading ??= import('./service.js').then((loaded) => new loaded.SignInService(parts)));
  running.set(model, { keys, service });
  return {
    usesCookies: true,
    routes: authRoutes(settings, model.app.actor.has('name')).map(({ method, path }) => ({
      method,
      path: `/auth${path}`,
      anonymous: true,
      maxBodyBytes: MAX_BODY_BYTES,
      run: async (call) => (await service()).serve(path, call),
    })),
    authenticate: (request) => callers.authenticate(request),
    resolveCaller: (caller, request) => (request ? caller : callers.refresh(caller)),

    async beforeServing() {
      keys();
      await service();
    },
    signInWays: {
      password: settings.password !== undefined,
      magicLink: Boolean(settings.magic_link),
      providers: Object.keys(settings.providers ?? {}),
    },
    users: {
      havePasswords: settings.password !== undefined,
      create: async (email, password, input) =>
        (await service()).createUser(email, password, input),
    },
  };
}

function action(run: (service: SignInService, scope: Scope, args: Values) => Promise<unknown>) {
  return async (args: Values, context: Context) => {
    const scope = scopeBehind(context);
    return run(await defined(running.get(scope.model), 'sign_in').service(), scope, args);
  };
}

/** Refuses a new email from an API key, and ends the links that were mailed to the old one. */
async function afterEmailChange(changes: readonly RecordChange[], context: Context): Promise<void> {
  const moved = changes.filter(
    ({ type, changed }) => type === 'update' && changed.includes('email'),
  );
  if (moved.length === 0) return;
  const scope = scopeBehind(context);
  if (scope.caller.context?.api_key) {
    throw new AshlarError({
      code: 'forbidden',
      message: "An API key cannot change a user's email.",
    });
  }
  const settings = defined(settingsOf(scope.model), 'sign_in');
  const store = SignInStore.within(settings, scope);
  for (const { record } of moved) {
    await store.destroy(
      'verification',
      whereEqual({ user_id: record?.[settings.userKey.name] ?? null }),
    );
  }
}
