import { at, child, keyOf, type Node } from '../../manifest/node.js';
import { Mistake } from '../../manifest/problems.js';
import type { Rule } from '../../model/action.js';
import type { Attribute } from '../../model/resource.js';
import type { PendingAction } from './action-base.js';
import type { PendingResource } from './pending.js';

/** Returns the attributes that a create or update accepts as input. */
export function resolveAccept(
  action: PendingAction,
  rules: readonly Rule[],
  owner: PendingResource,
): Map<string, Attribute> {
  checkArguments(action, rules, owner);
  const { node } = action;
  const stated = child(node, 'accept');
  const list = stated ?? child(owner.node, 'default_accept');
  const isAll = list ? list.value.includes('*') : action.name === node.value.type;
  const all = isAll ? owner.resource.attributes.filter(isUsuallyAccepted) : [];
  const names = ((list?.items ?? []) as readonly Node<string>[]).filter(
    ({ value }) => value !== '*',
  );
  const listed = owner.resolver.problems.attemptEach(names, (name) => {
    const attribute = writableAt(name, owner);
    const refusal = stated && whyNotHere(attribute, action);
    if (refusal) throw new Mistake(name, 'wrong_field', refusal);
    return attribute;
  });
  const accepted = [...all, ...listed].filter(
    (attribute) => !whyNotHere(attribute, action) && attribute.name !== node.value.optimistic_lock,
  );
  return new Map(accepted.map((attribute) => [attribute.name, attribute]));
}

function isUsuallyAccepted(attribute: Attribute): boolean {
  return attribute.writable && !attribute.private && !attribute.generated;
}

function writableAt(node: Node<string>, owner: PendingResource): Attribute {
  const attribute = owner.attribute(node.value, node);
  const refuse = (why: string, hint?: string) =>
    new Mistake(node, 'wrong_field', `${attribute.name} ${why}, so it cannot be input`, hint);
  if (attribute.name === owner.tenantAttribute) throw refuse('holds the tenant');
  if (!attribute.writable) throw refuse('is not writable', 'set it in a change, from an argument');
  if (attribute.generated && attribute.type.base !== 'uuid') throw refuse('counts up by itself');
  return attribute;
}

/**
 * Says why this action cannot accept the attribute, if it cannot. `all` and `default_accept` skip
 * such an attribute, and listing it is an error.
 */
function whyNotHere({ name, primaryKey }: Attribute, action: PendingAction): string | undefined {
  if (primaryKey && action.node.value.type === 'update')
    return `${name} is a key, and a key never changes`;
  return action.arguments.has(name) ? `${name} is an argument of this action too` : undefined;
}

/**
 * Refuses an argument that is named like an attribute which no change sets. A caller would expect
 * it to be stored, and it would be dropped silently.
 */
function checkArguments(
  action: PendingAction,
  rules: readonly Rule[],
  owner: PendingResource,
): void {
  const maySet = (rule: Rule, name: string) =>
    rule.kind === 'change' ||
    (rule.kind === 'set' && rule.assignments.some(({ attribute }) => attribute.name === name));
  for (const name of action.arguments.keys()) {
    if (owner.fields.get(name)?.kind !== 'attribute') continue;
    if (rules.some((rule) => maySet(rule, name))) continue;
    const message = `the argument "${name}" is named like an attribute, but no change sets that`;
    const hint = `accept it instead, or add the change "set: { ${name}: =arg.${name} }"`;
    owner.resolver.problems.error(
      keyOf(at(action.node, 'arguments', name)),
      'conflict',
      message,
      hint,
    );
  }
}
