import { assertTenantOptional, readTenant } from '../data/tenant.js';
import type { Resource } from '../model/resource.js';
import type { Json } from '../values/json.js';
import type { Scope } from './scope.js';

/**
 * Returns the request's tenant, or null if the resource has no tenants or the system works across
 * them.
 */
export function tenantOf(scope: Scope, resource: Resource): Json {
  const tenant = readTenant(resource, scope.bindings);
  if (tenant === null) assertTenantOptional(resource, scope.system, scope.bindings);
  return tenant;
}
