import { type AppDraft, type JsonObject, hintAmong } from '../api.js';
import { appSpecOf, specOf } from '../internal-api.js';
import { mailReactor } from './mails.js';
import {
  NAMES_KEY,
  USER_API_KEYS,
  USER_KEY,
  USER_SESSIONS,
  type SignInNames,
  type MailKind,
  type SignInSpec,
  type StorageKind,
} from './settings.js';
import { addUserAttributes, type UserSettings } from './user-resource.js';

const EXACT = { type: 'string', trim: false };
const SECRET = { type: 'text', sensitive: true };
const EXPIRY = { type: 'datetime', required: true, index: true };
const STAMPS = { created_at: 'datetime', updated_at: 'datetime' };

// The attributes have the names of Better Auth's fields, in snake case.
const STORAGE: Record<StorageKind, { name: string; attributes: JsonObject; more?: JsonObject }> = {
  session: {
    name: 'sign_in_session',
    attributes: {
      token: { ...EXACT, required: true, unique: true, sensitive: true },
      expires_at: EXPIRY,
      ip_address: 'string',
      user_agent: 'text',
      ...STAMPS,
    },
  },
  account: {
    name: 'sign_in_account',
    attributes: {
      provider_id: { ...EXACT, required: true },
      account_id: { ...EXACT, required: true },
      password: SECRET,
      access_token: SECRET,
      refresh_token: SECRET,
      id_token: SECRET,
      access_token_expires_at: 'datetime',
      refresh_token_expires_at: 'datetime',
      scope: 'text',
      ...STAMPS,
    },
    more: { identities: { account: { keys: ['provider_id', 'account_id'] } } },
  },
  verification: {
    name: 'sign_in_token',
    attributes: {
      identifier: { ...EXACT, required: true, index: true },
      value: SECRET,
      expires_at: EXPIRY,
      ...STAMPS,
    },
  },
  twoFactor: {
    name: 'sign_in_factor',
    attributes: {
      secret: SECRET,
      backup_codes: SECRET,
      verified: 'boolean',
      failed_verification_count: 'integer',
      locked_until: 'datetime',
    },
  },
  apikey: {
    name: 'sign_in_api_key',
    attributes: {
      key: { ...EXACT, required: true, unique: true, sensitive: true },
      config_id: 'string',
      name: 'string',
      start: 'string',
      prefix: 'string',
      enabled: 'boolean',
      tenant: 'json',
      expires_at: 'datetime',
      ...STAMPS,
    },
  },
  attempt: {
    name: 'sign_in_attempt',
    attributes: {
      subject: { ...EXACT, required: true, index: true },
      attempts: { type: 'integer', required: true, default: 1 },
      expires_at: EXPIRY,
    },
    more: {
      actions: {
        read: {},
        destroy: {},
        update: {
          changes: { set: { attempts: '=if(old.expires_at > now(), old.attempts, 0) + 1' } },
        },
        count: { type: 'create', accept: ['id', 'subject', 'expires_at'], upsert: 'primary_key' },
      },
    },
  },
};

/** Adds the resources and reactors that `sign_in` needs, and completes the user resource. */
export function generate(app: AppDraft): void {
  const [manifest] = app.manifests('app');
  const appSpec = manifest && appSpecOf([manifest]);
  const spec = appSpec?.sign_in;
  if (!manifest || !spec) return;
  const resources = app.manifests('resource');
  const user = resources.find(({ name }) => name === spec.user);
  if (!user) {
    const hint = hintAmong(
      spec.user,
      resources.map(({ name }) => name),
    );
    return manifest.error(`there is no resource "${spec.user}"`, ['sign_in', 'user'], hint);
  }
  if (!URL.canParse(spec.url))
    return manifest.error('"url" is not a valid URL', ['sign_in', 'url']);
  if (specOf(user).multitenancy) {
    const hint = 'use "membership" in the app manifest, or give the user an attribute "tenant"';
    return user.error('a user signs in before any tenant is known', ['multitenancy'], hint);
  }

  const store = (kind: StorageKind, isUsed = true): string => {
    const name = app.freeName('resource', STORAGE[kind].name);
    if (isUsed) app.add(storageResource(kind, name, spec));
    return name;
  };
  const mail = (kind: MailKind, isUsed = true): string => {
    const name = app.freeName('reactor', `sign_in_${kind}`);
    const cause = ['sign_in', 'mails', kind];
    if (isUsed) app.add(mailReactor(kind, name, manifest.name, spec), { cause });
    else if (spec.mails?.[kind]) manifest.error('this app never sends that mail', cause);
    return name;
  };
  const names: SignInNames = {
    resources: {
      session: store('session'),
      account: store('account'),
      verification: store('verification'),
      twoFactor: store('twoFactor', spec.two_factor),
      apikey: store('apikey', spec.api_keys),
      attempt: store('attempt'),
    },
    mails: {
      verify_email: mail('verify_email'),
      reset_password: mail('reset_password', spec.password !== undefined),
      magic_link: mail('magic_link', spec.magic_link),
    },
  };
  manifest.persist(NAMES_KEY, names);

  const actorFields = Object.keys(appSpec.actor ?? { id: true, roles: true });
  user.persist(USER_KEY, { spec, actorFields } satisfies UserSettings);
  addUserAttributes(user);
  user.addEntity(['relationships'], { name: USER_SESSIONS, has_many: names.resources.session });
  if (spec.api_keys) {
    user.addEntity(['relationships'], { name: USER_API_KEYS, has_many: names.resources.apikey });
  }
}

/** Builds a resource that has no policies and is not exposed, so that only the system reaches it. */
function storageResource(kind: StorageKind, name: string, spec: SignInSpec): JsonObject {
  const { attributes, more } = STORAGE[kind];
  const user = {
    belongs_to: spec.user,
    on_delete: 'cascade',
    required: kind !== 'verification',
    unique: kind === 'twoFactor',
  };
  return {
    kind: 'resource',
    name,
    expose: false,
    attributes: { id: { ...EXACT, max_length: 64, primary_key: true }, ...attributes },
    relationships: kind === 'attempt' ? {} : { user },
    actions: ['read', 'create', 'update', 'destroy'],
    ...more,
  };
}
