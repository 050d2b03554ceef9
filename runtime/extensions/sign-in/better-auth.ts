import { apiKey } from '@better-auth/api-key';
import type { Auth, BetterAuthOptions, BetterAuthPlugin } from 'better-auth';
import { betterAuth } from 'better-auth/minimal';
import { bearer } from 'better-auth/plugins/bearer';
import { genericOAuth } from 'better-auth/plugins/generic-oauth';
import { magicLink } from 'better-auth/plugins/magic-link';
import { twoFactor } from 'better-auth/plugins/two-factor';
import { v7 as uuid } from 'uuid';
import type { Logger, Model } from '../api.js';
import { createAdapter, shownAttributes } from './adapter.js';
import { letBetterAuthRest } from './async-storage.js';
import { currentCall, forBetterAuth } from './call-state.js';
import { newSessionToken } from './callers.js';
import { sealLink } from './mails.js';
import * as passwords from './passwords.js';
import { randomId, type SignInKeys } from './secret.js';
import {
  hasProviders,
  type MailKind,
  MAX_PASSWORD_LENGTH,
  type SignInSettings,
} from './settings.js';
import { whereEqual } from './store.js';
import type { Throttle } from './throttle.js';

/** The header in which Better Auth is told the client's address. It would believe `X-Forwarded-For` from anyone. */
export const ADDRESS_HEADER = 'x-ashlar-address';

const MAGIC_LINK_SECONDS = 15 * 60;

/** The ways of signing in that Better Auth would let pass without the second factor. */
const PASSWORDLESS_PATHS = ['/magic-link/verify', '/callback/:id', '/sign-in/social'];

interface BetterAuthSetup {
  readonly model: Model;
  readonly settings: SignInSettings;
  readonly keys: SignInKeys;
  readonly throttle: Throttle;
  readonly log: Logger;
}

/** Configures Better Auth. Each setting that it would read from the environment is stated here. */
export function createBetterAuth({ model, settings, keys, throttle, log }: BetterAuthSetup): Auth {
  const { origin, pathname } = new URL(`${settings.url}/auth`);
  const { password, sign_up: signUp } = settings;
  const mail = (kind: MailKind, email: string, name: string | null, url: string) =>
    forBetterAuth(({ store }) =>
      store.startMail(kind, { email, name, link: sealLink(url, email, keys) }),
    );
  const shown = shownAttributes(settings).map(
    (name) => [name, { type: 'json', required: false }] as const,
  );

  const options: BetterAuthOptions = {
    appName: model.app.name,
    baseURL: origin,
    basePath: pathname,
    secrets: [{ version: 1, value: keys.signing }],
    secret: keys.signing,
    trustedOrigins: [...settings.origins],
    database: createAdapter(model, settings, keys),
    telemetry: { enabled: false },
    rateLimit: { enabled: false },
    // Its details may hold tokens, and most of its errors are the client's. Those of the store are logged by Ashlar.
    logger: {
      level: 'warn',
      log: (_level, message) => log.debug({ reason: message }, 'Better Auth refused a request.'),
    },
    onAPIError: { onError: rememberFailure },
    advanced: {
      disableOriginCheck: false,
      disableCSRFCheck: false,
      ipAddress: { ipAddressHeaders: [ADDRESS_HEADER] },
      database: {
        generateId: ({ model: name }) => (name === 'user' ? uuid() : randomId()),
        defaultFindManyLimit: 10_000,
      },
    },
    databaseHooks: {
      session: {
        create: {
          before: ({ userId }) => Promise.resolve({ data: { token: newSessionToken(userId) } }),
        },
      },
    },
    user: { additionalFields: Object.fromEntries(shown), changeEmail: { enabled: true } },
    // The adapter removes the credentials of an unverified user before it links the owner's account.
    account: { accountLinking: { requireLocalEmailVerified: false } },
    emailVerification: {
      sendOnSignUp: true,
      sendVerificationEmail: ({ user, url }) => mail('verify_email', user.email, user.name, url),
    },
    emailAndPassword: {
      enabled: password !== undefined,
      disableSignUp: !signUp.open,
      minPasswordLength: password?.min_length,
      maxPasswordLength: MAX_PASSWORD_LENGTH,
      requireEmailVerification: password?.require_verified_email,
      revokeSessionsOnPasswordReset: true,
      sendResetPassword: ({ user, url }) => mail('reset_password', user.email, user.name, url),
      onPasswordReset: ({ user }) => afterReset(user.id).then(() => throttle.forgive(user.email)),
      password: {
        hash: (text) =>
          forBetterAuth(async ({ state }) => state.passwordHash ?? passwords.hash(text)),
        verify: ({ hash, password: text }) =>
          forBetterAuth(async ({ state }) => {
            if (await passwords.matches(text, hash)) state.matchedHash = hash;
            state.checkedPassword = true;
            return state.matchedHash === hash;
          }),
      },
    },
    plugins: [
      ...(settings.magic_link
        ? [
            magicLink({
              expiresIn: MAGIC_LINK_SECONDS,
              disableSignUp: !signUp.open,
              sendMagicLink: ({ email, url }) => mail('magic_link', email.toLowerCase(), null, url),
            }),
          ]
        : []),
      ...(hasProviders(settings) ? [providersPlugin(settings)] : []),
      ...(settings.two_factor ? [twoFactorPlugin()] : []),
      ...(settings.api_keys
        ? [apiKey({ rateLimit: { enabled: false }, maximumNameLength: 100 })]
        : []),
      // This comes last, so that it shows no token of a session that the second factor withdraws.
      bearer({ requireSignature: true }),
    ],
  };
  letBetterAuthRest();
  return betterAuth(options);
}

function rememberFailure(error: unknown): void {
  const isAnswer =
    error instanceof Error && 'statusCode' in error && Number(error.statusCode) < 500;
  if (!isAnswer) currentCall().state.error ??= error;
}

/** Ends whatever the old password, or another link, could still do. A reset also proves the email. */
function afterReset(userId: string): Promise<void> {
  return forBetterAuth(({ store: outer, state }) =>
    outer.transaction(async (store) => {
      const user = await store.lockUser(userId);
      const ofUser = whereEqual({ user_id: userId });
      await store.destroy('session', ofUser);
      await store.destroy('verification', ofUser);
      if (user.email_verified === true || user.email !== state.emailsRead?.get(userId)) return;
      const account = await store.find(
        'account',
        whereEqual({ user_id: userId, provider_id: 'credential' }),
      );
      await store.handToOwner(userId, account?.id ?? null);
    }),
  );
}

function providersPlugin({
  providers = {},
  sign_up: signUp,
  password,
}: SignInSettings): BetterAuthPlugin {
  const config = Object.entries(providers).map(([providerId, provider]) => ({
    providerId,
    discoveryUrl: `${provider.issuer.replace(/\/+$/, '')}/.well-known/openid-configuration`,
    clientId: provider.client_id,
    clientSecret: provider.client_secret,
    scopes: provider.scopes,
    requireIdTokenVerification: true,
    requireEmailVerification: password?.require_verified_email,
    disableSignUp: !signUp.open,
    disableProviderLogout: true,
  }));
  return genericOAuth({ config });
}

/** Returns Better Auth's second factor, demanded after every way of signing in. */
function twoFactorPlugin(): BetterAuthPlugin {
  const plugin = twoFactor({ allowPasswordless: true });
  const after = plugin.hooks.after.map((hook): typeof hook => ({
    ...hook,
    matcher: (context) =>
      !currentCall().state.wasHandedToOwner &&
      (hook.matcher(context) || PASSWORDLESS_PATHS.includes(context.path ?? '')),
  }));
  return { ...plugin, hooks: { after } };
}
