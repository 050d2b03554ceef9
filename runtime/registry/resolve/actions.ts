import { nodeAt, child, entries, items, keyOf, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { Action, PrimaryActions, ReadAction, GenericAction } from '../../model/action.js';
import type { ActionSpec } from '../generated/specs.js';
import { conditionAt } from './expressions.js';
import { checkDistinct, lookUp, namedEntity } from './names.js';
import { includesAt, loadsAt, sortAt } from './paths.js';
import {
  type CommonActionFields,
  type PendingAction,
  pendingActions,
  primaryCandidates,
} from './pending-action.js';
import type { PendingResource } from './pending-resource.js';
import { checkReactorCall } from './reactor-inputs.js';
import type { ModelResolver } from './resolver.js';
import { resolveRules } from './rules.js';
import { typeAt } from './types.js';
import { resolveWrite } from './write-actions.js';

const RESERVED_ACTION_NAMES = ['can', 'aggregate'];
const PRIMARY_TYPES = ['read', 'create', 'update', 'destroy'] as const;

/** Resolves all actions of a resource, and chooses the primary ones. */
export function resolveActions(owner: PendingResource): void {
  const { resource, resolver } = owner;
  const { problems } = resolver;
  const written = entries(owner.node, 'actions');
  checkDistinct(written, 'an action', problems);
  problems.attemptEach(written, ([name, node]) => checkName(name, node));
  const pending = pendingActions(owner);
  const rules = resolveRules(pending, owner);
  const actions = new Map<string, Action>();
  resource.actions = actions;
  // Reads are resolved first, because updates and destroys find their record through a read.
  const isRead = ({ node }: PendingAction) => node.value.type === 'read';
  for (const group of [pending.filter(isRead), pending.filter((each) => !isRead(each))]) {
    problems.attemptEach(group, (each) => {
      const base = commonActionFields(each, rules.get(each) ?? [], owner);
      actions.set(each.name, resolveAction(each, base, owner));
    });
    resource.primary = primaryActions(owner);
  }
  const inOrder = written.flatMap(([name]) => actions.get(name) ?? []);
  resource.actions = new Map(inOrder.map((action) => [action.name, action]));
}

function checkName(name: string, node: Node<ActionSpec>): void {
  if (RESERVED_ACTION_NAMES.includes(name)) {
    throw new ManifestError(
      keyOf(node),
      'reserved',
      `an action cannot be called "${name}"`,
      'a route has that name',
    );
  }
  if (PRIMARY_TYPES.some((type) => type === name) && node.value.type !== name) {
    throw new ManifestError(
      nodeAt(node, 'type'),
      'conflict',
      `an action called ${name} has the type ${name}`,
    );
  }
}

function commonActionFields(
  action: PendingAction,
  rules: CommonActionFields['rules'],
  owner: PendingResource,
): CommonActionFields {
  const { name, node } = action;
  return {
    expose: node.value.expose && owner.resource.expose,
    ...namedEntity(name, node),
    ignoredWarnings: node.value.ignore_warnings ?? [],
    arguments: action.arguments,
    rules,
    include: includesAt(items(node, 'include'), owner),
    load: loadsAt(items(node, 'load'), owner),
  };
}

function resolveAction(
  action: PendingAction,
  base: CommonActionFields,
  owner: PendingResource,
): Action {
  const { type } = action.node.value;
  if (type === 'read') return resolveRead(action, base, owner);
  if (type === 'generic') return resolveGeneric(action, base, owner);
  return resolveWrite(type, action, base, owner);
}

function resolveRead(
  action: PendingAction,
  base: CommonActionFields,
  owner: PendingResource,
): ReadAction {
  const { node, variables } = action;
  const { resolver } = owner;
  const { page = {}, options, unscoped = [] } = node.value;
  const [filter, prepare] = [child(node, 'filter'), child(node, 'prepare')];
  const scopes = new Map(entries(owner.node, 'scopes'));
  resolver.problems.attemptEach(items(node, 'unscoped'), (name) =>
    lookUp(scopes, name.value, name, `${owner.name} has no scope`),
  );
  if ((page.default ?? 0) > (page.max ?? Infinity)) {
    resolver.problems.error(
      nodeAt(node, 'page', 'default'),
      'conflict',
      '"default" is above "max"',
    );
  }
  if (options !== undefined && !prepare) {
    resolver.problems.error(
      keyOf(nodeAt(node, 'options')),
      'conflict',
      '"options" go with "prepare"',
    );
  }
  return {
    type: 'read',
    ...base,
    export: node.value.export,
    filter:
      filter &&
      resolver.attempt(() => conditionAt(filter, owner.environment('sql', { variables }))),
    sort: resolver.attempt(() => sortAt(items(node, 'sort'), owner)) ?? [],
    get: node.value.get === true,
    page,
    prepare: prepare && resolver.code(prepare, options),
    unscoped,
  };
}

function primaryActions(owner: PendingResource): PrimaryActions {
  const primary: Partial<Record<string, Action>> = {};
  for (const type of PRIMARY_TYPES) {
    const [first, second] = primaryCandidates(type, owner);
    if (first) primary[type] = owner.resource.actions.get(first[0]);
    if (!first || !second) continue;
    const message = `${first[0]} is already the primary ${type} action`;
    owner.resolver.problems.error(nodeAt(second[1], 'primary'), 'conflict', message);
  }
  for (const [name, argument] of primary.read?.arguments ?? []) {
    if (!argument.type.required || argument.default) continue;
    const place = keyOf(nodeAt(owner.node, 'actions', primary.read?.name ?? '', 'arguments', name));
    const message =
      'the primary read serves includes and look-ups, so it cannot require an argument';
    owner.resolver.problems.error(
      place,
      'conflict',
      message,
      'give it a default, or use a named read',
    );
  }
  return primary;
}

export function resolveGeneric(
  action: PendingAction,
  base: CommonActionFields,
  { resolver }: PendingResource,
): GenericAction {
  const returns = child(action.node, 'returns');
  return {
    ...base,
    type: 'generic',
    body: resolveBody(action, resolver),
    returns: returns && typeAt(returns, resolver.registry.types),
  };
}

function resolveBody({ node }: PendingAction, resolver: ModelResolver): GenericAction['body'] {
  const [run, reactor] = [child(node, 'run'), child(node, 'reactor')];
  if (run && !reactor) return { kind: 'code', code: resolver.code(run, node.value.options) };
  if (run || !reactor) {
    throw new ManifestError(node, 'conflict', 'a generic action has either "run" or "reactor"');
  }
  if (node.value.options !== undefined) {
    throw new ManifestError(keyOf(nodeAt(node, 'options')), 'conflict', '"options" go with "run"');
  }
  checkReactorCall(reactor, child(node, 'arguments')?.entries, resolver);
  return { kind: 'reactor', reactor: reactor.value };
}
