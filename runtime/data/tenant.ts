import { AshlarError } from '../errors/ashlar-error.js';
import type { Bindings } from '../expression/bindings.js';
import { or, TRUE } from '../expression/build.js';
import type { FunctionDefinition } from '../expression/function-definition.js';
import type { Expr } from '../expression/tree.js';
import { BOOLEAN } from '../expression/types.js';
import type { Resource } from '../model/resource.js';
import { isObject, own, type Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import { withholdIfPrivate } from './resolve/privacy.js';

/** The variable that holds a tenant passed by trusted code. No expression can spell its name. */
export const GIVEN_TENANT = 'given tenant';

/** A variable that lets the system read across the tenants of any resource. No expression can spell its name. */
export const ALL_TENANTS = 'all tenants';

/** Returns the request's tenant as that resource stores it, or null if the request has none. */
export function readTenant(resource: Resource, { variables }: Bindings): Json {
  const { name, tenancy } = resource;
  if (tenancy === undefined) return null;
  const { actor } = variables;
  const tenant = variables[GIVEN_TENANT] ?? (isObject(actor) ? own(actor, tenancy.from) : null);
  const { type } = tenancy.attribute;
  // A tenant is only a name, so the number 7 matches '7' in a column of strings.
  const isText = type.base === 'string' && typeof tenant === 'number';
  const cast = type.cast(isText ? String(tenant) : (tenant ?? null));
  if (cast.ok) return cast.value;
  const message = `The tenant of ${name} ${cast.problems[0]?.message ?? 'is not valid'}.`;
  throw new AshlarError(withholdIfPrivate({ code: 'tenant_required', message }, resource));
}

/** Throws for a request with no tenant, unless it is the system's on a `global` resource. */
export function assertTenantOptional(
  resource: Resource,
  system: boolean,
  bindings?: Bindings,
): void {
  const { name, tenancy } = resource;
  if (
    tenancy === undefined ||
    (system && (tenancy.global || bindings?.variables[ALL_TENANTS] === true))
  )
    return;
  const message = `${name} belongs to tenants, and this request has none.`;
  const hint = tenancy.hint ?? `give the actor a "${tenancy.from}", or pass a tenant`;
  throw new AshlarError(withholdIfPrivate({ code: 'tenant_required', message, hint }, resource));
}

/** Returns the condition that a record belongs to the request's tenant, or that the request may span tenants. */
export function tenantCondition(resource: Resource, system: boolean): Expr {
  if (resource.tenancy === undefined) return TRUE;
  const { name, type } = resource.tenancy.attribute;
  const spansTenants = requestValue('spans_tenants', BOOLEAN, (bindings) => {
    if (readTenant(resource, bindings) !== null) return false;
    assertTenantOptional(resource, system, bindings);
    return true;
  });
  const left: Expr = { kind: 'field', type, subject: 0, path: [], name };
  const right = requestValue('tenant', type, (bindings) => readTenant(resource, bindings));
  return or([spansTenants, { kind: 'compare', type: BOOLEAN, operator: '==', left, right }]);
}

/** Builds an expression whose value a function takes from the request. */
function requestValue(name: string, type: Type, read: (bindings: Bindings) => Json): Expr {
  const definition: FunctionDefinition = {
    name,
    check: (args) => ({ type, args }),
    evaluate: (_values, _call, bindings) => read(bindings),
  };
  return { kind: 'call', type, definition, args: [] };
}
