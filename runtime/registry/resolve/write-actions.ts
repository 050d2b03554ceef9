import { hintAmong } from '../../errors/suggest.js';
import { at, child, entries, items, keyOf, type Node } from '../../manifest/node.js';
import { AlreadyReported, Mistake } from '../../manifest/problems.js';
import type { CreateAction, ReadAction, WriteAction } from '../../model/action.js';
import type { Attribute } from '../../model/resource.js';
import type { ActionSpec } from '../generated/specs.js';
import { resolveAccept } from './accept.js';
import { type ActionBase, type PendingAction, primaryCandidates } from './action-base.js';
import { lookUp } from './names.js';
import type { PendingResource } from './pending.js';

type Written = Node<ActionSpec>;

export function resolveWrite(
  type: WriteAction['type'],
  action: PendingAction,
  base: ActionBase,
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
  node: Written,
  base: ActionBase,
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
  throw new Mistake(at(node, 'changes'), 'duplicate', `there are two inputs "${taken}"`, hint);
}

function findRead(node: Written, owner: PendingResource): ReadAction {
  const stated = child(node, 'read');
  const reads = new Map(
    entries(owner.node, 'actions').filter(([, it]) => it.value.type === 'read'),
  );
  if (stated) lookUp(reads, stated.value, stated, `${owner.name} has no read action`);
  const name = stated?.value ?? primaryCandidates('read', owner)[0]?.[0];
  if (name === undefined) {
    const message = `${owner.name} has no primary read, with which this action would find its record`;
    throw new Mistake(
      keyOf(node),
      'missing_key',
      message,
      'add the action "read", or name one with "read"',
    );
  }
  const read = owner.resource.actions.get(name);
  if (read?.type !== 'read') throw new AlreadyReported();
  const needed = [...read.arguments.values()].find((each) => each.type.required && !each.default);
  if (stated && needed) {
    const message = `${name} requires the argument "${needed.name}", so it cannot find a record by its key`;
    throw new Mistake(stated, 'conflict', message);
  }
  return read;
}

function resolveLock(node: Written, owner: PendingResource): Attribute | undefined {
  const name = child(node, 'optimistic_lock');
  if (!name) return undefined;
  const attribute = owner.attribute(name.value, name);
  const { base } = attribute.type;
  if ((base === 'integer' || base === 'bigint') && !attribute.primaryKey) return attribute;
  throw new Mistake(name, 'wrong_field', `${attribute.name} must be an integer that is not a key`);
}

function resolveUpsert(
  node: Written,
  inputs: Pick<CreateAction, 'accept' | 'arguments' | 'managedInputs'>,
  owner: PendingResource,
): CreateAction['upsert'] {
  const name = child(node, 'upsert');
  const { upsert_fields: fields } = node.value;
  if (!name && !fields) return undefined;
  if (!name) {
    throw new Mistake(
      keyOf(at(node, 'upsert_fields')),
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
  throw new Mistake(name, 'missing_key', message, hint);
}
