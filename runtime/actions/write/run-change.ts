import { storedIdOf } from '../../data/stored-ids.js';
import { readTenant } from '../../data/tenant.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Expr } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { RunChange } from '../../model/action.js';
import type { Field, Resource } from '../../model/resource.js';
import { isObject } from '../../values/json.js';
import { bindingsFor } from '../caller.js';
import type { Changeset } from './changeset.js';
import type { WriteScope } from './context.js';
import { computeLocked } from '../locks/lock-reads.js';

/**
 * Starts, signals or cancels a run in the write's transaction. Its values are computed after the
 * write, so that they can hold a generated key.
 */
export async function applyRunChange(
  scope: WriteScope,
  changeset: Changeset,
  rule: RunChange,
): Promise<void> {
  const { resource, bindings, values } = changeset;
  const { runs } = scope.host;
  const compute = async (expr: Expr | undefined) =>
    expr ? await computeLocked(scope, resource, expr, bindings) : null;

  // The system may write across tenants, but a run that a record starts belongs to that record's tenant.
  const recordTenant = resource.tenancy && values[resource.tenancy.attribute.name];
  const named = scope.system ? await compute(rule.tenant) : null;
  const tenant =
    named ?? (readTenant(resource, scope.bindings) === null ? recordTenant : null) ?? null;
  const caller = { ...scope.caller, tenant };
  const runScope =
    tenant === null
      ? scope
      : { ...scope, caller, bindings: bindingsFor(scope.model, caller, scope.host.clock) };

  const value = await compute(rule.key);
  if (rule.key && value === null && rule.command === 'start') {
    throw new AshlarError({
      code: 'invalid',
      message: `The key with which ${rule.reactor} is started is null.`,
    });
  }
  const runKey = {
    resource: storedIdOf(scope.model.resources.get(rule.of ?? resource.name) ?? resource),
    tenant: recordTenant ?? runScope.bindings.variables.tenant ?? null,
    value,
  };
  if (rule.command === 'cancel')
    return value === null ? undefined : runs.cancelByKey(scope, rule.reactor, runKey);
  const given = await compute(rule.input);

  const input = isObject(given) ? given : {};
  const parts = new Map(rule.input?.kind === 'object' ? rule.input.entries : []);
  const sensitiveInputs = Object.keys(input).filter((name) => {
    const part = parts.get(name) ?? rule.input;
    return part !== undefined && readsSensitive(resource, part);
  });
  if (rule.signal !== undefined) {
    const isWhole =
      !isObject(given) && rule.input !== undefined && readsSensitive(resource, rule.input);
    const secrets = isWhole ? [given] : sensitiveInputs.map((name) => input[name] ?? null);
    return runs.signalByKey(scope, rule.reactor, runKey, {
      name: rule.signal,
      payload: given,
      secrets,
    });
  }
  await runs.enqueue(runScope, rule.reactor, input, {
    sensitiveInputs,
    runKey: rule.key && runKey,
  });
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
