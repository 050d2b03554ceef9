import type { AppDraft, Draft, Manifest } from '../api.js';
import { appSpecOf, specOf, type AppManifestSpec } from '../internal-api.js';

export type MembershipSettings = NonNullable<AppManifestSpec['membership']>;

/** The settings, with the names of what the generator has added for reading memberships. */
export interface MembershipSetup extends MembershipSettings {
  /** The read action of the membership resource that finds a caller's records. */
  readonly action: string;
  /** The aggregates of the signed-in user that list the tenants and the roles, in the same order. */
  readonly userLists?: { readonly tenants: string; readonly roles: string };
}

const SETUP = 'membership.setup';

/** Returns the setup, or undefined if the app has no memberships. */
export function setupOf(manifests: readonly Manifest[]): MembershipSetup | undefined {
  const app = manifests.find(({ kind }) => kind === 'app');
  return app?.getPersisted(SETUP) as MembershipSetup | undefined;
}

/** Checks the names in the settings, and adds the means to read a caller's memberships. */
export function generateLookups(app: AppDraft): void {
  const [appDraft] = app.manifests('app');
  const settings = appSpecOf(app.manifests('app'))?.membership;
  if (appDraft === undefined || settings === undefined) return;
  const resources = new Map(app.manifests('resource').map((draft) => [draft.name, draft]));
  const draft = resources.get(settings.resource);
  // The verifier reports a missing resource or attribute, once the model knows all their names.
  appDraft.persist(SETUP, { ...settings, action: '' });
  if (draft === undefined) return;

  const [userLink, tenantLink] = [settings.user, settings.tenant].map((name) =>
    linkOver(draft, name),
  );
  // A belongs_to is null once its record is archived or out of scope, which ends the membership.
  const conditions = [userLink, tenantLink].flatMap((link) =>
    link && mayVanish(resources.get(link.target)) ? [`self.${link.name} != null`] : [],
  );
  const action = freeName('read_for_actor', Object.keys(specOf(draft).actions ?? {}));
  draft.addEntity(['actions'], {
    name: action,
    type: 'read',
    expose: false,
    description: "Finds the caller's memberships, on each request.",
    ...(conditions.length > 0 && { filter: conditions.join(' and ') }),
  });

  const user = userLink && resources.get(userLink.target);
  const signsIn =
    user && !userLink.references && appDraft.getOption(['sign_in'], 'user') === user.name;
  const isComplete = [settings.tenant, settings.role].every((name) => hasAttribute(draft, name));
  const userLists =
    signsIn && isComplete ? addUserLists(user, settings, userLink, conditions) : undefined;
  appDraft.persist(SETUP, { ...settings, action, userLists } satisfies MembershipSetup);
}

/** A `belongs_to` of the membership resource. */
interface ParentLink {
  readonly name: string;
  readonly target: string;
  readonly references: string | undefined;
}

function linkOver(resource: Draft, attribute: string): ParentLink | undefined {
  for (const [name, link] of Object.entries(specOf(resource).relationships ?? {})) {
    if (link.belongs_to !== undefined && (link.attribute ?? `${name}_id`) === attribute) {
      return { name, target: link.belongs_to, references: [link.references].flat()[0] };
    }
  }
  return undefined;
}

function hasAttribute(resource: Draft, name: string): boolean {
  return (
    Object.hasOwn(specOf(resource).attributes ?? {}, name) || linkOver(resource, name) !== undefined
  );
}

/** Says whether the resource can hide a record from the system, when that has no tenant. */
function mayVanish(resource: Draft | undefined): boolean {
  const spec = resource && specOf(resource);
  return spec !== undefined && !spec.multitenancy && Boolean(spec.archive ?? spec.scopes);
}

/**
 * Gives the user two private aggregates that list their memberships. Sign-in loads them with the
 * user, so a request needs no statement of its own for the membership.
 */
function addUserLists(
  user: Draft,
  { resource, tenant, role }: MembershipSettings,
  link: ParentLink,
  conditions: readonly string[],
): MembershipSetup['userLists'] {
  const { attributes, relationships, aggregates, calculations } = specOf(user);
  const taken = Object.keys({ ...attributes, ...relationships, ...aggregates, ...calculations });
  const [path, tenants, roles] = [
    freeName('actor_memberships', taken),
    freeName('actor_tenants', taken),
    freeName('actor_roles', taken),
  ];
  user.addEntity(['relationships'], {
    name: path,
    has_many: resource,
    inverse: link.name,
    filter: [`self.${tenant} != null`, ...conditions].join(' and '),
    sort: tenant,
    private: true,
  });
  user.addEntity(['aggregates'], { name: tenants, list: `${path}.${tenant}`, private: true });
  user.addEntity(['aggregates'], { name: roles, list: `${path}.${role}`, private: true });
  return { tenants, roles };
}

function freeName(name: string, taken: readonly string[]): string {
  return taken.includes(name) ? freeName(`${name}_`, taken) : name;
}
