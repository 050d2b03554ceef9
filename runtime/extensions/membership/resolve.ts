import { AshlarError, type Json, type Model, type Values } from '../api.js';
import {
  defined,
  isList,
  own,
  type Caller,
  type ExtensionRuntime,
  type HttpRequest,
  type Resource,
  type ValueType,
} from '../internal-api.js';
import type { MembershipSetup } from './generate.js';
import { attributeOf } from './verify.js';

export const TENANT_HEADER = 'Ashlar-Tenant';

/** One record of the membership resource. */
interface Membership {
  readonly tenant: Json;
  /** A role, a list of roles, or null. */
  readonly role: Json;
}

/** Gives callers the tenant and the roles of their membership. */
export class MembershipResolver {
  /** The types of the membership's attributes. */
  readonly #stored: Record<'user' | 'tenant', ValueType>;
  /** The types of the actor's fields. */
  readonly #actor: Record<'tenant' | 'roles', ValueType>;
  readonly #rolesField: string;
  /** The resource to which a membership belongs by its tenant. */
  readonly tenantResource: Resource | undefined;

  constructor(
    private readonly setup: MembershipSetup,
    { app, resources }: Model,
    private readonly runtime: ExtensionRuntime,
  ) {
    const resource = defined(resources.get(setup.resource), 'the membership resource');
    const stored = (name: string) => defined(attributeOf(resource, name), name).type;
    const field = (name: string) => defined(app.actor.get(name), name).type;
    this.#rolesField = defined(app.rolesField, 'the field of roles');
    this.tenantResource = resource.relationships.find(
      (each) => each.form === 'belongs_to' && each.attribute?.name === setup.tenant,
    )?.target;
    this.#stored = { user: stored(setup.user), tenant: stored(setup.tenant) };
    this.#actor = { tenant: field('tenant'), roles: field(this.#rolesField) };
  }

  /** Returns the caller in the tenant that they have chosen. A run that goes on has no request. */
  async resolve(caller: Caller, request: HttpRequest | undefined): Promise<Caller> {
    const { actor } = caller;
    if (actor === null) return caller;
    const chosen = this.#chosenTenant(caller, request);
    if (chosen === null && (request === undefined || caller.fixedTenant)) return caller;

    const found =
      this.#loadedWithUser(caller, chosen) ?? (await this.#read(own(actor, 'id'), chosen));
    const tenant = chosen ?? soleTenantOf(found);
    if (tenant === null) return caller;
    const { default_role: defaultRole } = this.setup;
    if (found.length === 0 && defaultRole === undefined) throw notAMember();
    const roles = found.length > 0 ? found.flatMap(({ role }) => role) : [defaultRole ?? null];
    const actorTenant = castId(this.#actor.tenant, tenant);
    if (actorTenant === null) throw notAMember();
    return {
      ...caller,
      actor: Object.freeze({
        ...actor,
        tenant: actorTenant,
        [this.#rolesField]: this.#asRoles(roles),
      }),
      ownRoles: own(actor, this.#rolesField) ?? null,
    };
  }

  /** Lists a caller's tenants. One who has a tenant already, or may have none, learns of no other. */
  async tenantsOf({ actor, fixedTenant }: Caller): Promise<Json[]> {
    if (actor === null) return [];
    const tenant = own(actor, 'tenant') ?? null;
    if (tenant !== null) return [tenant];
    const found = fixedTenant ? [] : await this.#read(own(actor, 'id'), null);
    return [...new Set(found.map((membership) => membership.tenant))];
  }

  /**
   * Returns the tenant that the credentials or the header name, as the membership stores it.
   * Credentials that name a tenant are good for that one alone.
   */
  #chosenTenant({ actor, fixedTenant }: Caller, request: HttpRequest | undefined): Json {
    const cast = (given: Json | undefined): Json => {
      if (given === undefined || given === null || given === '') return null;
      // A malformed tenant gets the same answer as one that does not exist.
      const tenant = castId(this.#stored.tenant, given);
      if (tenant === null) throw notAMember();
      return tenant;
    };
    const fixed = cast(actor && own(actor, 'tenant'));
    const asked = cast(request?.headers[TENANT_HEADER.toLowerCase()]?.toString());
    if (fixed === null && !fixedTenant) return asked;
    if (asked === null || asked === fixed) return fixed;
    const message = `These credentials are not for the tenant that ${TENANT_HEADER} names.`;
    throw new AshlarError({ code: 'forbidden', message });
  }

  /** Returns the memberships that sign-in has read together with the user, if it has. */
  #loadedWithUser({ user }: Caller, chosen: Json): Membership[] | undefined {
    const { userLists } = this.setup;
    if (user === undefined || userLists === undefined) return undefined;
    const [tenants, roles] = [own(user, userLists.tenants), own(user, userLists.roles)];
    if (!isList(tenants) || !isList(roles) || tenants.length !== roles.length) return undefined;
    const all = tenants.map((tenant, index) => ({ tenant, role: roles[index] ?? null }));
    return chosen === null ? all : all.filter(({ tenant }) => tenant === chosen);
  }

  async #read(id: Json | undefined, chosen: Json): Promise<Membership[]> {
    const { resource, action, user, tenant, role } = this.setup;
    const params: Values = { user: castId(this.#stored.user, id ?? null) };
    if (params.user === null) return [];
    if (chosen !== null) params.tenant = chosen;
    const inTenant = chosen === null ? '!= null' : '== param.tenant';
    const filter = `self.${user} == param.user and self.${tenant} ${inTenant}`;
    const { records } = await this.runtime
      .sessionAs({ actor: null, system: true })
      .resource(resource)
      .read({ action, filter, params, select: [tenant, role] });
    return records.map((record) => ({
      tenant: own(record, tenant) ?? null,
      role: own(record, role) ?? null,
    }));
  }

  /** Converts roles to the actor's field. A stored role that the actor cannot have counts as none. */
  #asRoles(stored: readonly Json[]): Json {
    const { roles: field } = this.#actor;
    const roles = [...new Set(stored.map((role) => castId(field.items ?? field, role)))]
      .filter((role) => typeof role === 'string')
      .sort();
    return field.items ? roles : (roles[0] ?? null);
  }
}

function soleTenantOf(memberships: readonly Membership[]): Json {
  const tenant = memberships[0]?.tenant ?? null;
  return memberships.every((membership) => membership.tenant === tenant) ? tenant : null;
}

/** Casts a value that only names something, so that 7 matches '7'. It returns null if it cannot. */
function castId(type: ValueType, value: Json): Json {
  const cast = type.cast(typeof value === 'number' ? String(value) : value);
  return cast.ok ? cast.value : null;
}

function notAMember(): AshlarError {
  return new AshlarError({ code: 'forbidden', message: 'You are not a member of this tenant.' });
}
