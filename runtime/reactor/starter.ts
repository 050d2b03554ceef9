import { createHash } from 'node:crypto';
import { ownActorOf, tenantFieldsOf, tenantOfCaller } from '../actions/caller.js';
import type { Caller } from '../actions/scope.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Model } from '../model/model.js';
import { own, type Json } from '../values/json.js';
import { canonicalJson } from '../values/types/json.js';
import { errorDetailsOf, isPermanent, type StepFault } from './failure.js';
import type { StoredRun, StoredStarter } from './journal/store.js';
import type { ReactorRuntime } from './runtime.js';

export function starterOf(model: Model, caller: Caller): StoredStarter {
  return {
    actor: caller.actor,
    ...(caller.ownRoles !== undefined && { ownRoles: caller.ownRoles }),
    system: caller.system === true,
    tenant: tenantOfRun(model, caller),
    givenTenant: caller.tenant ?? null,
    context: caller.context ?? null,
  };
}

/**
 * Returns the run's tenant. Where resources take their tenants from several fields, a run may hold
 * data of each.
 */
function tenantOfRun(model: Model, caller: Caller): Json {
  const { actor, tenant = null } = caller;
  const fields = tenantFieldsOf(model);
  if (fields.length < 2 || actor === null || tenant !== null) {
    return tenantOfCaller(model, caller);
  }
  const tenants = fields.map((field): [string, Json] => [field, own(actor, field) ?? null]);
  const held = tenants.filter(([, value]) => value !== null);
  return held.length === 0 ? null : Object.fromEntries(held);
}

export function callerOf({ actor, ownRoles, system, givenTenant, context }: StoredStarter): Caller {
  return {
    actor,
    ownRoles,
    system,
    tenant: givenTenant ?? undefined,
    context: context ?? undefined,
  };
}

/**
 * Returns the tenant as text. A tenant from the command line is text, where the actor's own may be
 * a number.
 */
export function tenantText({ tenant }: StoredStarter): string | null {
  return tenant === null || typeof tenant === 'string' ? tenant : canonicalJson(tenant);
}

/**
 * Identifies the starter, by the tenant and the actor's `id` or, with no `id`, all the actor's
 * fields.
 */
export function starterKey(starter: StoredStarter): string {
  const { actor, system } = starter;
  // Nulls are left out, so that adding a field to the app's actor does not change anybody's key.
  const fields = Object.entries(actor ?? {}).filter(([, value]) => value !== null);
  const id = actor && own(actor, 'id');
  const who = actor === null ? system : id == null ? Object.fromEntries(fields) : [id];
  // Code's `context.system` keeps the actor, who must not own what it starts with no policies.
  return hashJson([tenantText(starter), who, ...(system && actor !== null ? ['system'] : [])]);
}

/** A key is compared as text, because it is text in a URL and on the command line. */
export function keyText(value: Json): string {
  return typeof value === 'string' ? value : canonicalJson(value);
}

export function hashJson(value: Json): string {
  return createHash('sha256').update(canonicalJson(value)).digest('hex');
}

export interface CurrentStarter {
  readonly caller: Caller;
  /** Why the starter may not continue the run. The caller then has no actor, so that the undos use no lost right. */
  readonly refusal?: readonly StepFault[];
}

/** Resolves the starter again through the extensions' hooks, for a run that continues after a wait. */
export async function currentStarter(
  runtime: ReactorRuntime,
  { starter }: StoredRun,
): Promise<CurrentStarter> {
  const stored = callerOf(starter);
  if (starter.system || starter.actor === null || !runtime.resolvesCallers)
    return { caller: stored };
  try {
    // The hooks start from the user's own roles, as they did for the request.
    const user = { ...stored, actor: ownActorOf(runtime.model, stored) };
    const caller = await runtime.resolveCaller(user);
    if (tenantText(starterOf(runtime.model, caller)) === tenantText(starter)) return { caller };
    throw new AshlarError({
      code: 'forbidden',
      message: 'The starter has left the tenant of the run.',
    });
  } catch (error) {
    const refusal = errorDetailsOf(error).map((detail) => ({ ...detail, step: null }));
    // An outage is no refusal: the run is left as it is, and tried again.
    if (!isPermanent(refusal)) throw error;
    return { caller: { ...stored, actor: null }, refusal };
  }
}
