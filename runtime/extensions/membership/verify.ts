import { hintAmong, type Model, type Report } from '../api.js';
import { describeType, type Attribute, type Resource, type ValueType } from '../internal-api.js';
import type { MembershipSettings } from './generate.js';

const TEXT_TYPES = ['string', 'text', 'enum'];

/** Reports settings that do not fit the membership resource or the actor. */
export function verifyMembership(settings: MembershipSettings, model: Model, report: Report): void {
  const resource = model.resources.get(settings.resource);
  if (resource === undefined) {
    const hint = hintAmong(settings.resource, model.resources.keys());
    report.error(`there is no resource "${settings.resource}"`, ['membership', 'resource'], hint);
    return;
  }
  if (resource.tenancy) {
    const message = `${resource.name} cannot have "multitenancy", because it is read to find the tenant`;
    report.error(message, ['membership', 'resource'], 'guard it with policies instead');
  }
  const { actor, rolesField = 'roles' } = model.app;
  const fields = { user: 'id', tenant: 'tenant', role: rolesField };
  for (const key of ['user', 'tenant', 'role'] as const) {
    const fail = (message: string, hint?: string) =>
      report.error(message, ['membership', key], hint);
    const attribute = attributeOf(resource, settings[key]);
    const type = actor.get(fields[key])?.type;
    if (attribute === undefined) {
      const names = resource.attributes.map(({ name }) => name);
      fail(`${resource.name} has no attribute "${settings[key]}"`, hintAmong(settings[key], names));
    } else if (type === undefined) {
      fail(`a membership needs the field actor.${fields[key]}`, 'declare it under "actor"');
    } else {
      const misfit = (key === 'role' ? misfitOfRole : misfitOfId)(attribute.type, type);
      if (misfit)
        fail(`${resource.name}.${attribute.name} does not fit actor.${fields[key]}: ${misfit}`);
    }
  }
  verifyActor(settings, model, report);
}

export function attributeOf(resource: Resource, name: string): Attribute | undefined {
  return resource.attributes.find((attribute) => attribute.name === name);
}

function misfitOfId(stored: ValueType, field: ValueType): string | undefined {
  const isScalar = !['json', 'array', 'object'].includes(stored.base);
  const fits = isScalar && (stored.base === field.base || field.base === 'string');
  return fits ? undefined : `one is ${describeType(stored)}, and the other ${describeType(field)}`;
}

function misfitOfRole(stored: ValueType, field: ValueType): string | undefined {
  const [role, allowed] = [stored.items ?? stored, field.items ?? field];
  if (!TEXT_TYPES.includes(role.base)) return 'it must be text, an enum or an array of those';
  if (stored.items && !field.items) return 'it holds several roles, and the actor only one';
  const unknown = role.values?.find((value) => !allowed.cast(value).ok);
  return unknown && `the actor cannot have the role "${unknown}"`;
}

function verifyActor(
  { default_role: role }: MembershipSettings,
  { app }: Model,
  report: Report,
): void {
  const tenant = app.actor.get('tenant');
  if (tenant && (tenant.type.required || tenant.default !== undefined)) {
    const message =
      'actor.tenant comes from the membership, so it can be neither required nor have a default';
    report.error(message, ['actor', 'tenant']);
  }
  const roles = app.rolesField === undefined ? undefined : app.actor.get(app.rolesField)?.type;
  const type = roles?.items ?? roles;
  if (role !== undefined && type && !type.cast(role).ok) {
    const hint = hintAmong(role, type.values ?? []);
    report.error(`the actor cannot have the role "${role}"`, ['membership', 'default_role'], hint);
  }
}
