import type { ConstraintViolation } from '../../data/executor.js';
import { isOffNetwork, naming } from '../../data/query/privacy.js';
import { explainViolation } from '../../data/violation.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { amendPublicForm } from '../../errors/public-form.js';
import type { Attribute, Identity, Resource } from '../../model/resource.js';
import type { Scope } from '../scope.js';
import { noSuchRecord } from './references.js';

/**
 * Translates a constraint violation into an error in the manifest's terms. It reveals that some
 * record exists, and nothing about it.
 */
export function describeViolation(
  scope: Scope,
  resource: Resource,
  violation: ConstraintViolation,
  type: 'create' | 'update' | 'destroy',
): ErrorDetail {
  const cause = explainViolation(scope.db.dialect, resource, violation);
  if (cause?.kind === 'identity') return taken(resource, cause.identity.keys, cause.identity);
  if (cause?.kind === 'key') return taken(resource, resource.primaryKey);
  if (violation.kind === 'unique') {
    return naming(
      { code: 'not_unique', message: `Such a ${resource.name} exists already.` },
      resource,
    );
  }
  const lacksParent = type === 'create' || violation.kind === 'missing_parent';
  if (type === 'destroy' || !lacksParent) {
    const message = `Other records refer to this ${resource.name}.`;
    return naming({ code: 'still_referenced', message }, resource);
  }
  const relationship = cause?.relationship;
  if (relationship)
    return naming(noSuchRecord(relationship.target, relationship.attribute.name), resource);
  const message = `This ${resource.name} refers to a record that is gone.`;
  return naming({ code: 'invalid', message }, resource);
}

function taken(resource: Resource, keys: readonly Attribute[], identity?: Identity): ErrorDetail {
  const names = keys.map(({ name }) => name);
  const subject = names.length > 1 ? `this combination of ${names.join(' and ')}` : names.join('');
  const detail: ErrorDetail = {
    code: 'not_unique',
    message: identity?.message ?? `${subject} is already taken`,
    field: identity?.field ?? names[0],
  };
  if (identity?.message === undefined) return naming(detail, resource, ...names);
  return isOffNetwork(resource, detail.field)
    ? amendPublicForm(detail, { field: undefined })
    : detail;
}
