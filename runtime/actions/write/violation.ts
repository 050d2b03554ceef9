import type { ConstraintViolation } from '../../data/executor.js';
import { explainViolation } from '../../data/violation.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { Attribute, Identity, Resource } from '../../model/resource.js';
import type { Scope } from '../scope.js';
import { noSuchRecord } from './references.js';

/** What the database refused, in the manifest's words. It tells that some record exists, no more. */
export function describeViolation(
  scope: Scope,
  resource: Resource,
  violation: ConstraintViolation,
  type: 'create' | 'update' | 'destroy',
): ErrorDetail {
  const cause = explainViolation(scope.db.dialect, resource, violation);
  if (cause?.kind === 'identity') return taken(cause.identity.keys, cause.identity);
  if (cause?.kind === 'key') return taken(resource.primaryKey);
  if (violation.kind === 'unique') {
    return { code: 'not_unique', message: `Such a ${resource.name} exists already.` };
  }
  const lacksParent = type === 'create' || violation.kind === 'missing_parent';
  if (type === 'destroy' || !lacksParent) {
    return { code: 'still_referenced', message: `Other records refer to this ${resource.name}.` };
  }
  const relationship = cause?.relationship;
  if (relationship) return noSuchRecord(relationship.target, relationship.attribute.name);
  return { code: 'invalid', message: `This ${resource.name} refers to a record that is gone.` };
}

function taken(keys: readonly Attribute[], identity?: Identity): ErrorDetail {
  const names = keys.map(({ name }) => name);
  const subject = names.length > 1 ? `this combination of ${names.join(' and ')}` : names.join('');
  return {
    code: 'not_unique',
    message: identity?.message ?? `${subject} is already taken`,
    field: identity?.field ?? names[0],
  };
}
