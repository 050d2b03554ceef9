import type { BuiltInRoute } from '../internal-api.js';
import { hasProviders, type SignInSettings } from './settings.js';

export type AuthRoute = Pick<BuiltInRoute, 'method' | 'path'>;

/**
 * Lists the routes of Better Auth that the app serves, without `/auth`. The others, such as deleting
 * a user, would go around the user's policies.
 */
export function authRoutes(settings: SignInSettings, nameFillsActor: boolean): AuthRoute[] {
  const groups: [isOn: unknown, get: string, post: string][] = [
    [
      true,
      'ok error get-session list-sessions list-accounts verify-email',
      'sign-out revoke-session revoke-sessions revoke-other-sessions change-email send-verification-email',
    ],
    [!nameFillsActor, '', 'update-user'],
    [
      settings.password,
      'reset-password/:token',
      'sign-up/email sign-in/email request-password-reset reset-password change-password verify-password',
    ],
    [settings.magic_link, 'magic-link/verify', 'sign-in/magic-link'],
    [settings.api_keys, 'api-key/list api-key/get', 'api-key/create api-key/update api-key/delete'],
    [
      settings.two_factor,
      '',
      'two-factor/enable two-factor/disable two-factor/get-totp-uri two-factor/verify-totp ' +
        'two-factor/verify-backup-code two-factor/generate-backup-codes',
    ],
    [
      hasProviders(settings),
      'callback/:id account-info',
      'callback/:id sign-in/social link-social unlink-account get-access-token refresh-token',
    ],
  ];
  const routes = (method: AuthRoute['method'], paths: string) =>
    paths.split(' ').flatMap((path) => (path === '' ? [] : { method, path: `/${path}` }));
  return groups.flatMap(([isOn, get, post]) =>
    isOn ? [...routes('GET', get), ...routes('POST', post)] : [],
  );
}
