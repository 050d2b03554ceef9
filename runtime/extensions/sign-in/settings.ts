import type { Manifest, Model } from '../api.js';
import {
  appSpecOf,
  defined,
  type AppManifestSpec,
  type Attribute,
  type Resource,
} from '../internal-api.js';

export type SignInSpec = NonNullable<AppManifestSpec['sign_in']>;

/** The generated resources, by the name of their model in Better Auth, and one for failed attempts. */
export type StorageKind =
  'session' | 'account' | 'verification' | 'twoFactor' | 'apikey' | 'attempt';

export type MailKind = keyof NonNullable<SignInSpec['mails']>;

/** The names that the generator chose, which differ from the usual ones if the app has those. */
export interface SignInNames {
  readonly resources: Readonly<Record<StorageKind, string>>;
  readonly mails: Readonly<Record<MailKind, string>>;
}

/** The key under which the app manifest persists its `GeneratedNames`. */
export const NAMES_KEY = 'sign_in.names';

/** The key under which the manifest of the user resource persists the app manifest's settings. */
export const USER_KEY = 'sign_in.user';

/** The actions and relationships that the user resource gains for the feature's own use. */
export const USER_READ = 'sign_in_read';
export const USER_CREATE = 'sign_in_create';
export const USER_UPDATE = 'sign_in_update';
export const USER_SESSIONS = 'sign_in_sessions';
export const USER_API_KEYS = 'sign_in_api_keys';

export const MAX_PASSWORD_LENGTH = 128;

/** How one model signs users in. */
export interface SignInSettings extends SignInSpec {
  readonly names: SignInNames;
  readonly userResource: Resource;
  readonly userKey: Attribute;
  /** The origins that may write with a cookie, and that a link may lead back to. */
  readonly origins: readonly string[];
}

/** Returns the model's settings, or undefined if the app has no `sign_in`. */
export function settingsOf(model: Model): SignInSettings | undefined {
  const names = model.manifest('app', model.app.name)?.getPersisted(NAMES_KEY);
  const spec = appSpecOf(model.manifests)?.sign_in;
  if (!names || !spec) return undefined;
  const userResource = defined(model.resources.get(spec.user), 'the user resource');
  // Better Auth reads * and ? in an origin as wildcards, which CORS does not.
  const listed = model.app.corsOrigins.filter((origin) => !/[*?]/.test(origin));
  return {
    ...spec,
    url: spec.url.replace(/\/+$/, ''),
    names: names as SignInNames,
    userResource,
    userKey: defined(userResource.primaryKey[0], "the user's key"),
    origins: [new URL(spec.url).origin, ...listed],
  };
}

export function isUserManifest(manifest: Manifest): boolean {
  return manifest.getPersisted(USER_KEY) !== undefined;
}

export function hasProviders({ providers = {} }: SignInSpec): boolean {
  return Object.keys(providers).length > 0;
}
