import type { Draft } from '../api.js';
import type { ActionSpec, ResourceManifestSpec } from '../internal-api.js';
import { printCall, groupByPermits, insertPolicy, type Permit } from './conditions.js';
import { fieldsOf, type RoleGrants } from './roles.js';

/**
 * Adds the policies for actions and their input. Each is inserted before the existing ones, so they
 * are added in reverse order.
 */
export function addPolicies(
  draft: Draft,
  resource: ResourceManifestSpec,
  roles: readonly RoleGrants[],
): void {
  const { attributes } = fieldsOf(resource);
  for (const [name, action] of Object.entries(resource.actions ?? {}).reverse()) {
    if (action.type !== 'create' && action.type !== 'update') continue;
    addInputPolicies(draft, name, action, attributes, roles);
  }
  const description = 'An action needs a role that is granted it.';
  insertPolicy(draft, 'policies', { description }, roles.flatMap(actionPermits));
  const bypass = resource.rbac?.bypass;
  if (bypass) {
    const options = { first: true, cause: ['rbac', 'bypass'] };
    draft.addEntity(['policies'], { bypass: printCall('has_role', bypass) }, options);
  }
}

function actionPermits(role: RoleGrants): Permit[] {
  const groups = groupByPermits([...role.actions].map(([name, permit]) => [name, [permit]]));
  return groups.flatMap(([names, permits]) =>
    permits.map(({ terms, cause }) => ({
      terms: [...role.terms, printCall('action', names), ...terms],
      cause,
    })),
  );
}

/**
 * Adds the policies that limit an action's input. Each attribute that is given needs one role that
 * is granted both it and the action on this record.
 */
function addInputPolicies(
  draft: Draft,
  name: string,
  action: ActionSpec,
  attributes: readonly string[],
  roles: readonly RoleGrants[],
): void {
  const granted = roles.filter((role) => role.actions.has(name));
  const bounded = attributes
    .filter((attribute) => attribute !== action.optimistic_lock)
    .filter((attribute) => granted.some((role) => role.fields.get(attribute)?.terms.length !== 0))
    .map(
      (attribute) =>
        [attribute, granted.flatMap((role) => inputPermit(role, name, attribute))] as const,
    );
  for (const [names, permits] of groupByPermits(bounded).reverse()) {
    const given = `given(${names.map((each) => `self.${each}`).join(', ')})`;
    const description = 'Input needs a role that has those fields.';
    insertPolicy(
      draft,
      'policies',
      { description, when: [printCall('action', [name]), given] },
      permits,
    );
  }
}

function inputPermit(role: RoleGrants, action: string, attribute: string): Permit[] {
  const [may, field] = [role.actions.get(action), role.fields.get(attribute)];
  if (!may || !field) return [];
  const cause = field.terms.length > 0 ? field.cause : may.cause;
  return [{ terms: [...role.terms, ...may.terms, ...field.terms], cause }];
}

/**
 * Adds the field policies. A role's fields show only on the records that the same role may read.
 */
export function addFieldPolicies(
  draft: Draft,
  resource: ResourceManifestSpec,
  roles: readonly RoleGrants[],
): void {
  const readers = roles
    .map((role) => ({ role, reads: readPermits(role, resource) }))
    .filter(({ reads }) => reads.length > 0);
  const { bypass } = resource.rbac ?? {};
  const always = bypass
    ? [{ terms: [printCall('has_role', bypass)], cause: ['rbac', 'bypass'] }]
    : [];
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
function readPermits(role: RoleGrants, { actions = {} }: ResourceManifestSpec): Permit[] {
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
      : { ...permit, terms: [printCall('action', [name]), ...permit.terms] };
  });
}

function fieldPermit(role: RoleGrants, read: Permit, name: string): Permit[] {
  const field = role.fields.get(name);
  if (!field) return [];
  const cause = field.terms.length > 0 ? field.cause : read.cause;
  return [{ terms: [...role.terms, ...read.terms, ...field.terms], cause }];
}
