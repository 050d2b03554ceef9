import type { Attribute } from '../../model/resource.js';
import { allowNoTenant } from '../../data/query/tenant.js';
import { missingValue } from '../input.js';
import type { Changeset } from './changeset.js';
import { invalid } from './user-change.js';

/**
 * Checks the rules that no change may break: required values are present, and the key and the
 * tenant stay as they are.
 */
export function checkIntegrity(changeset: Changeset): void {
  const { job, resource, old, values } = changeset;
  if (job.action.type === 'destroy' && !job.action.soft) return;
  const tenant = resource.tenancy?.attribute;
  // Even the system, working across tenants, must give a new record a tenant.
  if (tenant && old === null && values[tenant.name] === null) allowNoTenant(resource, false);
  for (const attribute of resource.attributes) {
    const { name } = attribute;
    if (isFixed(changeset, attribute) && changeset.changing(name)) {
      changeset.rejectNaming([invalid(`${name} cannot be changed`, name)]);
    } else if (isMissing(changeset, attribute)) {
      changeset.rejectNaming([missingValue(name)]);
    }
  }
}

function isFixed({ job, resource, old }: Changeset, attribute: Attribute): boolean {
  const isTenant = attribute === resource.tenancy?.attribute;
  if (old !== null) return attribute.primaryKey || isTenant;
  return attribute === job.profile.counter || (isTenant && job.tenant !== null);
}

function isMissing(changeset: Changeset, attribute: Attribute): boolean {
  const { name, type } = attribute;
  if (!type.required || changeset.values[name] !== null) return false;
  if (attribute === changeset.job.profile.counter) return false;
  if (changeset.old !== null && !changeset.changing(name)) return false;
  // A value that did not cast, or a parent that was not found, already has its own error.
  return !changeset.failed.has(attribute);
}
