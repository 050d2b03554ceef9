import { readTenant } from '../../data/tenant.js';
import type { Expr } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { StartChange } from '../../model/action.js';
import type { Field, Resource } from '../../model/resource.js';
import { isObject } from '../../values/json.js';
import { bindingsFor } from '../caller.js';
import type { Scope } from '../scope.js';
import type { Changeset } from './changeset.js';
import type { WriteScope } from './context.js';
import { computeLocked } from '../locks/lock-reads.js';

/**
 * Stores the run of a `start` change. Its input is computed after the write, so that it can hold a
 * generated key.
 */
export async function startRun(
  scope: WriteScope,
  changeset: Changeset,
  rule: StartChange,
): Promise<void> {
  const { resource, bindings } = changeset;
  const computed = rule.input && (await computeLocked(scope, resource, rule.input, bindings));
  const input = isObject(computed) ? computed : {};
  const parts = new Map(rule.input?.kind === 'object' ? rule.input.entries : []);
  const sensitiveInputs = Object.keys(input).filter((name) => {
    const part = parts.get(name) ?? rule.input;
    return part !== undefined && readsSensitive(resource, part);
  });
  await scope.host.runs.enqueue(inTenantOf(scope, changeset), rule.reactor, input, {
    sensitiveInputs,
  });
}

/**
 * Returns the scope in the record's tenant. The system may write across tenants, but a run that a
 * record starts belongs to that record's tenant.
 */
function inTenantOf(scope: Scope, { resource, values }: Changeset): Scope {
  if (!resource.tenancy || readTenant(resource, scope.bindings) !== null) return scope;
  const caller = { ...scope.caller, tenant: values[resource.tenancy.attribute.name] ?? undefined };
  return { ...scope, caller, bindings: bindingsFor(scope.model, caller) };
}

/** Whether the value is made of a sensitive attribute or argument, directly or through a computed field. */
function readsSensitive(resource: Resource, value: Expr): boolean {
  return someNode(value, (node) => {
    if ('sensitive' in node.type && node.type.sensitive === true) return true;
    if (node.kind !== 'field') return false;
    const owner = node.path.reduce((from, name) => {
      const hop = from.fields.get(name);
      return hop?.kind === 'relationship' ? hop.target : from;
    }, resource);
    return isSensitive(owner, owner.fields.get(node.name));
  });
}

function isSensitive(resource: Resource, field: Field | undefined): boolean {
  if (field?.kind === 'calculation') return readsSensitive(resource, field.expr);
  if (field?.kind !== 'aggregate') return field?.kind === 'attribute' && field.type.sensitive;
  return isSensitive(field.path.at(-1)?.target ?? resource, field.field);
}
