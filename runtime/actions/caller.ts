import { GIVEN_TENANT } from '../data/tenant.js';
import { OWN_ACTOR, OWN_ROLES, type Bindings } from '../expression/bindings.js';
import type { Clock } from '../model/clock.js';
import type { Model } from '../model/model.js';
import type { Resource } from '../model/resource.js';
import type { Actor } from '../model/session.js';
import { isList, own, type Json } from '../values/json.js';
import type { Caller } from './scope.js';

const NO_ROLES: readonly string[] = Object.freeze([]);

/** Returns what expressions can read about the caller during one request. */
export function bindingsFor(model: Model, caller: Caller, clock: Clock): Bindings {
  const { actor, tenant, context } = caller;
  const ownActor = ownActorOf(model, caller);
  let instant: string | undefined;
  return {
    variables: {
      actor,
      tenant: tenantOfCaller(model, caller),
      context: context ?? null,
      [GIVEN_TENANT]: tenant ?? null,
      [OWN_ACTOR]: ownActor,
      [OWN_ROLES]: model.app.rolesPerTenant ? [...rolesOf(model, ownActor)] : null,
    },
    roles: rolesOf(model, actor),
    now: () => (instant ??= new Date(clock.now()).toISOString()),
  };
}

/** Returns the value of the variable `tenant`. */
export function tenantOfCaller(model: Model, { actor, tenant }: Caller): Json {
  return tenant ?? (actor && own(actor, tenantFieldOf(model))) ?? null;
}

/**
 * Returns the actor with the user's own roles, in place of those that it holds only in its tenant.
 * An actor that code has made with a tenant has none of its own.
 */
export function ownActorOf({ app }: Model, { actor, ownRoles }: Caller): Actor | null {
  const { rolesPerTenant, rolesField } = app;
  if (!rolesPerTenant || actor === null || rolesField === undefined) return actor;
  if (ownRoles === undefined && (own(actor, 'tenant') ?? null) === null) return actor;
  const none = app.actor.get(rolesField)?.type.items ? [] : null;
  return Object.freeze({ ...actor, [rolesField]: ownRoles === undefined ? none : ownRoles });
}

/** Returns the actor as the code of that resource sees it. */
export function actorOn({ tenancy }: Resource, model: Model, caller: Caller): Actor | null {
  return tenancy?.from === 'tenant' ? caller.actor : ownActorOf(model, caller);
}

/** Returns the roles that `has_role()` tests. The actor's roles field holds one role or a list. */
function rolesOf({ app }: Model, actor: Actor | null): readonly string[] {
  if (actor === null || app.rolesField === undefined) return NO_ROLES;
  const roles = own(actor, app.rolesField);
  if (isList(roles)) return roles.filter((role) => typeof role === 'string');
  return typeof roles === 'string' ? [roles] : NO_ROLES;
}

const tenantFields = new WeakMap<Model, readonly string[]>();

/** Returns the actor's fields from which resources take their tenant. */
export function tenantFieldsOf(model: Model): readonly string[] {
  let fields = tenantFields.get(model);
  if (fields === undefined) {
    const named = [...model.resources.values()].flatMap((each) => each.tenancy?.from ?? []);
    tenantFields.set(model, (fields = [...new Set(named)]));
  }
  return fields;
}

/**
 * Returns the actor's field that the variable `tenant` reads: the one that all resources name, if
 * they agree.
 */
function tenantFieldOf(model: Model): string {
  const fields = tenantFieldsOf(model);
  return (fields.length === 1 ? fields[0] : undefined) ?? 'tenant';
}
