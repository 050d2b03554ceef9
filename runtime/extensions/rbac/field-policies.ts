import type { Draft } from '../../registry/extension.js';
import type { ResourceManifestSpec } from '../../registry/generated/specs.js';
import { call, groupByPermits, insertPolicy, type Permit } from './conditions.js';
import { fieldsOf } from './fields.js';
import type { Role } from './roles.js';

/**
 * Adds the field policies. A role's fields show only on the records that the same role may read.
 */
export function addFieldPolicies(
  draft: Draft,
  resource: ResourceManifestSpec,
  roles: readonly Role[],
): void {
  const readers = roles
    .map((role) => ({ role, reads: readPermits(role, resource) }))
    .filter(({ reads }) => reads.length > 0);
  const { bypass } = resource.rbac ?? {};
  const always = bypass ? [{ terms: [call('has_role', bypass)], cause: ['rbac', 'bypass'] }] : [];
  // A field that every reader has needs no policy: whoever gets the record may see it.
  const permitted = governedFields(resource)
    .filter((name) => readers.some(({ role }) => role.fields.get(name)?.terms.length !== 0))
    .map((name) => {
      const permits = readers.flatMap(({ role, reads }) =>
        reads.flatMap((read) => fieldPermit(role, read, name)),
      );
      return [name, [...always, ...permits]] as [string, Permit[]];
    });
  for (const [fields, permits] of groupByPermits(permitted).reverse()) {
    insertPolicy(draft, 'field_policies', { fields }, permits);
  }
}

/**
 * Returns the fields that need a policy. A relationship that is not a `belongs_to` is among them
 * only if some role names it.
 */
function governedFields(resource: ResourceManifestSpec): string[] {
  const { attributes, key, computed, otherRelationships } = fieldsOf(resource);
  const { public: anyone, roles = {} } = resource.rbac ?? {};
  const grants = [...(anyone ? [anyone] : []), ...Object.values(roles)];
  const isNamed = (name: string) => grants.some(({ fields }) => Object.hasOwn(fields, name));
  const values = [...attributes.filter((name) => !key.includes(name)), ...computed];
  return [...values, ...otherRelationships.filter(isNamed)];
}

/**
 * Returns a role's permits to read. A named read may reach fewer records than its grant says, so
 * its permit counts only for that action.
 */
function readPermits(role: Role, { actions = {} }: ResourceManifestSpec): Permit[] {
  const reads = Object.entries(actions).filter(([, { type }]) => type === 'read');
  const [primary] =
    reads.find(([, action]) => action.primary) ??
    reads.find(([n, a]) => n === 'read' && a.primary !== false) ??
    [];
  return reads.flatMap(([name]) => {
    const permit = role.actions.get(name);
    if (!permit) return [];
    return name === primary
      ? permit
      : { ...permit, terms: [call('action', [name]), ...permit.terms] };
  });
}

function fieldPermit(role: Role, read: Permit, name: string): Permit[] {
  const field = role.fields.get(name);
  if (!field) return [];
  const cause = field.terms.length > 0 ? field.cause : read.cause;
  return [{ terms: [...role.terms, ...read.terms, ...field.terms], cause }];
}
