import type { Draft } from '../../registry/extension.js';
import type { ActionSpec, ResourceManifestSpec } from '../../registry/generated/specs.js';
import { call, groupByPermits, insertPolicy, type Permit } from './conditions.js';
import { fieldsOf } from './fields.js';
import type { Role } from './roles.js';

/**
 * Adds the policies for actions and their input. Each is inserted before the existing ones, so they
 * are added in reverse order.
 */
export function addPolicies(
  draft: Draft,
  resource: ResourceManifestSpec,
  roles: readonly Role[],
): void {
  const { attributes } = fieldsOf(resource);
  for (const [name, action] of Object.entries(resource.actions ?? {}).reverse()) {
    if (action.type !== 'create' && action.type !== 'update') continue;
    boundInput(draft, name, action, attributes, roles);
  }
  const description = 'An action needs a role that is granted it.';
  insertPolicy(draft, 'policies', { description }, roles.flatMap(actionPermits));
  const bypass = resource.rbac?.bypass;
  if (bypass) {
    const options = { first: true, cause: ['rbac', 'bypass'] };
    draft.addEntity(['policies'], { bypass: call('has_role', bypass) }, options);
  }
}

function actionPermits(role: Role): Permit[] {
  const groups = groupByPermits([...role.actions].map(([name, permit]) => [name, [permit]]));
  return groups.flatMap(([names, permits]) =>
    permits.map(({ terms, cause }) => ({
      terms: [...role.terms, call('action', names), ...terms],
      cause,
    })),
  );
}

/**
 * Adds the policies that limit an action's input. Each attribute that is given needs one role that
 * is granted both it and the action on this record.
 */
function boundInput(
  draft: Draft,
  name: string,
  action: ActionSpec,
  attributes: readonly string[],
  roles: readonly Role[],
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
      { description, when: [call('action', [name]), given] },
      permits,
    );
  }
}

function inputPermit(role: Role, action: string, attribute: string): Permit[] {
  const [may, field] = [role.actions.get(action), role.fields.get(attribute)];
  if (!may || !field) return [];
  const cause = field.terms.length > 0 ? field.cause : may.cause;
  return [{ terms: [...role.terms, ...may.terms, ...field.terms], cause }];
}
