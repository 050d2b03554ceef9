import { hintAmong } from '../../errors/suggest.js';
import { nodeAt, child, entries, items, keyOf, type Node } from '../../manifest/node.js';
import { AlreadyReportedError, ManifestError } from '../../manifest/problems.js';
import type { CreateAction, ReadAction, WriteAction, Rule } from '../../model/action.js';
import type { Attribute } from '../../model/resource.js';
import type { ActionSpec } from '../generated/specs.js';
import { lookUp } from './names.js';
import {
  type CommonActionFields,
  type PendingAction,
  primaryCandidates,
} from './pending-action.js';
import type { PendingResource } from './pending-resource.js';

type ActionNode = Node<ActionSpec>;

export function resolveWrite(
  type: WriteAction['type'],
  action: PendingAction,
  base: CommonActionFields,
  owner: PendingResource,
): WriteAction {
  const { node } = action;
  const accept = type === 'destroy' ? new Map() : resolveAccept(action, base.rules, owner);
  const write = { accept, managedInputs: managedInputs(node, base, accept), ...base };
  if (type === 'create') return { type, ...write, upsert: resolveUpsert(node, write, owner) };
  const read = findRead(node, owner);
  if (type === 'destroy') return { type, ...write, read, soft: node.value.soft === true };
  return { type, ...write, read, optimisticLock: resolveLock(node, owner) };
}

function managedInputs(
  node: ActionNode,
  base: CommonActionFields,
  accept: WriteAction['accept'],
): WriteAction['managedInputs'] {
  const inputs = base.rules.flatMap((rule) =>
    rule.kind === 'manage' && rule.source.kind === 'input'
      ? [[rule.source.name, rule] as const]
      : [],
  );
  const names = inputs.map(([name]) => name);
  const taken = names.find(
    (name, index) => names.indexOf(name) !== index || accept.has(name) || base.arguments.has(name),
  );
  if (taken === undefined) return new Map(inputs);
  const hint = base.arguments.has(taken)
    ? `"manage" declares it: take it out of "arguments", or write "value: =arg.${taken}"`
    : 'give this "manage" another name with "argument"';
  throw new ManifestError(
    nodeAt(node, 'changes'),
    'duplicate',
    `there are two inputs "${taken}"`,
    hint,
  );
}

function findRead(node: ActionNode, owner: PendingResource): ReadAction {
  const stated = child(node, 'read');
  const reads = new Map(
    entries(owner.node, 'actions').filter(([, it]) => it.value.type === 'read'),
  );
  if (stated) lookUp(reads, stated.value, stated, `${owner.name} has no read action`);
  const name = stated?.value ?? primaryCandidates('read', owner)[0]?.[0];
  if (name === undefined) {
    const message = `${owner.name} has no primary read, with which this action would find its record`;
    throw new ManifestError(
      keyOf(node),
      'missing_key',
      message,
      'add the action "read", or name one with "read"',
    );
  }
  const read = owner.resource.actions.get(name);
  if (read?.type !== 'read') throw new AlreadyReportedError();
  const needed = [...read.arguments.values()].find((each) => each.type.required && !each.default);
  if (stated && needed) {
    const message = `${name} requires the argument "${needed.name}", so it cannot find a record by its key`;
    throw new ManifestError(stated, 'conflict', message);
  }
  return read;
}

function resolveLock(node: ActionNode, owner: PendingResource): Attribute | undefined {
  const name = child(node, 'optimistic_lock');
  if (!name) return undefined;
  const attribute = owner.attribute(name.value, name);
  const { base } = attribute.type;
  if ((base === 'integer' || base === 'bigint') && !attribute.primaryKey) return attribute;
  throw new ManifestError(
    name,
    'wrong_field',
    `${attribute.name} must be an integer that is not a key`,
  );
}

function resolveUpsert(
  node: ActionNode,
  inputs: Pick<CreateAction, 'accept' | 'arguments' | 'managedInputs'>,
  owner: PendingResource,
): CreateAction['upsert'] {
  const name = child(node, 'upsert');
  const { upsert_fields: fields } = node.value;
  if (!name && !fields) return undefined;
  if (!name) {
    throw new ManifestError(
      keyOf(nodeAt(node, 'upsert_fields')),
      'conflict',
      '"upsert_fields" go with "upsert"',
    );
  }
  const on = name.value === 'primary_key' ? name.value : owner.identity(name.value, name);
  const known = [inputs.accept, inputs.arguments, inputs.managedInputs].flatMap((m) => [
    ...m.keys(),
  ]);
  for (const field of items(node, 'upsert_fields').filter(({ value }) => !known.includes(value))) {
    const message = `this action has no input "${field.value}"`;
    owner.resolver.problems.error(field, 'unknown_name', message, hintAmong(field.value, known));
  }
  const onMatch = fields?.length === 0 ? 'read' : 'update';
  if (primaryCandidates(onMatch, owner).length > 0) return { on, fields };
  const message = `on a match an upsert is the primary ${onMatch}, and ${owner.name} has none`;
  const hint =
    onMatch === 'update' ? 'add it or, to leave a match as it is, "upsert_fields: []"' : undefined;
  throw new ManifestError(name, 'missing_key', message, hint);
}

/** Returns the attributes that a create or update accepts as input. */
export function resolveAccept(
  action: PendingAction,
  rules: readonly Rule[],
  owner: PendingResource,
): Map<string, Attribute> {
  checkArgumentsAreStored(action, rules, owner);
  const { node } = action;
  const stated = child(node, 'accept');
  const list = stated ?? child(owner.node, 'default_accept');
  const isAll = list ? list.value.includes('*') : action.name === node.value.type;
  const all = isAll ? owner.resource.attributes.filter(isAcceptedByDefault) : [];
  const names = ((list?.items ?? []) as readonly Node<string>[]).filter(
    ({ value }) => value !== '*',
  );
  const listed = owner.resolver.problems.attemptEach(names, (name) => {
    const attribute = writableAt(name, owner);
    const refusal = stated && reasonNotAccepted(attribute, action);
    if (refusal) throw new ManifestError(name, 'wrong_field', refusal);
    return attribute;
  });
  const accepted = [...all, ...listed].filter(
    (attribute) =>
      !reasonNotAccepted(attribute, action) && attribute.name !== node.value.optimistic_lock,
  );
  return new Map(accepted.map((attribute) => [attribute.name, attribute]));
}

function isAcceptedByDefault(attribute: Attribute): boolean {
  return attribute.writable && !attribute.private && !attribute.generated;
}

function writableAt(node: Node<string>, owner: PendingResource): Attribute {
  const attribute = owner.attribute(node.value, node);
  const refuse = (why: string, hint?: string) =>
    new ManifestError(node, 'wrong_field', `${attribute.name} ${why}, so it cannot be input`, hint);
  if (attribute.name === owner.tenantAttribute) throw refuse('holds the tenant');
  if (!attribute.writable) throw refuse('is not writable', 'set it in a change, from an argument');
  if (attribute.generated && attribute.type.base !== 'uuid') throw refuse('counts up by itself');
  return attribute;
}

/**
 * Says why this action cannot accept the attribute, if it cannot. `all` and `default_accept` skip
 * such an attribute, and listing it is an error.
 */
function reasonNotAccepted(
  { name, primaryKey }: Attribute,
  action: PendingAction,
): string | undefined {
  if (primaryKey && action.node.value.type === 'update')
    return `${name} is a key, and a key never changes`;
  return action.arguments.has(name) ? `${name} is an argument of this action too` : undefined;
}

/**
 * Refuses an argument that is named like an attribute which no change sets. A caller would expect
 * it to be stored, and it would be dropped silently.
 */
function checkArgumentsAreStored(
  action: PendingAction,
  rules: readonly Rule[],
  owner: PendingResource,
): void {
  const maySet = (rule: Rule, name: string) =>
    (rule.kind === 'change' && (rule.sets?.some((each) => each.name === name) ?? true)) ||
    (rule.kind === 'set' && rule.assignments.some(({ attribute }) => attribute.name === name));
  for (const name of action.arguments.keys()) {
    if (owner.fields.get(name)?.kind !== 'attribute') continue;
    if (rules.some((rule) => maySet(rule, name))) continue;
    const message = `the argument "${name}" is named like an attribute, but no change sets that`;
    const hint = `accept it instead, or add the change "set: { ${name}: =arg.${name} }"`;
    owner.resolver.problems.error(
      keyOf(nodeAt(action.node, 'arguments', name)),
      'conflict',
      message,
      hint,
    );
  }
}
