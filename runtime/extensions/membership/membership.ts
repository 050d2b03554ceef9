import type { Manifest, Model, Report } from '../api.js';
import { fromSchemaFile, type BuiltInExtension } from '../internal-api.js';
import { generateLookups, setupOf } from './generate.js';
import { MembershipResolver, TENANT_HEADER } from './resolve.js';
import { verifyMembership } from './verify.js';

const HEADERS: Record<string, string> = {
  [TENANT_HEADER]: 'The tenant to work in. A caller who is a member of only one may leave it out.',
};

/** Lets a user belong to several tenants, with a role in each. */
export const membership: BuiltInExtension = {
  ...fromSchemaFile('membership'),
  generators: [{ name: 'membership', run: generateLookups }],
  verifiers: [
    {
      name: 'membership',
      on: ['app'],
      run(app: Manifest, model: Model, report: Report): void {
        const setup = setupOf([app]);
        if (setup) verifyMembership(setup, model, report);
      },
    },
  ],
  givesRolesPerTenant: (app) => app.membership !== undefined,
  tenantHint: `sign in, and choose a tenant with the header ${TENANT_HEADER}`,
  loadedWithUser: ({ manifests }) => Object.values<string>(setupOf(manifests)?.userLists ?? {}),
  grantingAttributes({ manifests, resources }) {
    const setup = setupOf(manifests);
    if (setup === undefined) return [];
    const names = [setup.user, setup.tenant, setup.role];
    return (
      resources.get(setup.resource)?.attributes.filter(({ name }) => names.includes(name)) ?? []
    );
  },
  actorRecords({ manifests }) {
    const setup = setupOf(manifests);
    return setup ? { [setup.resource]: setup.user } : {};
  },
  callerSettings({ manifests }) {
    const setup = setupOf(manifests);
    if (setup === undefined) return {};
    const { resource, user, tenant, role, default_role: defaultRole } = setup;
    return {
      'the source of memberships': [resource, user, tenant, role],
      'the role of callers who are no members': defaultRole,
    };
  },
  requestHeaders: ({ manifests }) => (setupOf(manifests) ? HEADERS : {}),
  hooksFor(model, runtime) {
    const setup = setupOf(model.manifests);
    const resolver = setup && new MembershipResolver(setup, model, runtime);
    return (
      resolver && {
        resolveCaller: (caller, request) => resolver.resolve(caller, request),
        tenantsOf: async (caller) => ({
          resource: resolver.tenantResource,
          ids: await resolver.tenantsOf(caller),
        }),
      }
    );
  },
};
