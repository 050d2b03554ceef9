import { at, child, entries, items, keyOf, type Node } from '../../manifest/node.js';
import { Mistake } from '../../manifest/problems.js';
import type { Action, PrimaryActions, ReadAction } from '../../model/action.js';
import type { ActionSpec } from '../generated/specs.js';
import {
  type ActionBase,
  type PendingAction,
  pendingActions,
  primaryCandidates,
} from './action-base.js';
import { conditionAt } from './expressions.js';
import { resolveGeneric } from './generic-actions.js';
import { checkDistinct, lookUp, named } from './names.js';
import { includesAt, loadsAt, sortAt } from './paths.js';
import type { PendingResource } from './pending.js';
import { resolveRules } from './rules.js';
import { resolveWrite } from './write-actions.js';

const RESERVED = ['can', 'aggregate'];
const USUAL = ['read', 'create', 'update', 'destroy'] as const;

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
      const base = actionBase(each, rules.get(each) ?? [], owner);
      actions.set(each.name, resolveAction(each, base, owner));
    });
    resource.primary = primaryActions(owner);
  }
  const inOrder = written.flatMap(([name]) => actions.get(name) ?? []);
  resource.actions = new Map(inOrder.map((action) => [action.name, action]));
}

function checkName(name: string, node: Node<ActionSpec>): void {
  if (RESERVED.includes(name)) {
    throw new Mistake(
      keyOf(node),
      'reserved',
      `an action cannot be called "${name}"`,
      'a route has that name',
    );
  }
  if (USUAL.some((type) => type === name) && node.value.type !== name) {
    throw new Mistake(
      at(node, 'type'),
      'conflict',
      `an action called ${name} has the type ${name}`,
    );
  }
}

function actionBase(
  action: PendingAction,
  rules: ActionBase['rules'],
  owner: PendingResource,
): ActionBase {
  const { name, node } = action;
  return {
    expose: node.value.expose && owner.resource.expose,
    ...named(name, node),
    ignoredWarnings: node.value.ignore_warnings ?? [],
    arguments: action.arguments,
    rules,
    include: includesAt(items(node, 'include'), owner),
    load: loadsAt(items(node, 'load'), owner),
  };
}

function resolveAction(action: PendingAction, base: ActionBase, owner: PendingResource): Action {
  const { type } = action.node.value;
  if (type === 'read') return resolveRead(action, base, owner);
  if (type === 'generic') return resolveGeneric(action, base, owner);
  return resolveWrite(type, action, base, owner);
}

function resolveRead(action: PendingAction, base: ActionBase, owner: PendingResource): ReadAction {
  const { node, variables } = action;
  const { resolver } = owner;
  const { page = {}, options, unscoped = [] } = node.value;
  const [filter, prepare] = [child(node, 'filter'), child(node, 'prepare')];
  const scopes = new Map(entries(owner.node, 'scopes'));
  resolver.problems.attemptEach(items(node, 'unscoped'), (name) =>
    lookUp(scopes, name.value, name, `${owner.name} has no scope`),
  );
  if ((page.default ?? 0) > (page.max ?? Infinity)) {
    resolver.problems.error(at(node, 'page', 'default'), 'conflict', '"default" is above "max"');
  }
  if (options !== undefined && !prepare) {
    resolver.problems.error(keyOf(at(node, 'options')), 'conflict', '"options" go with "prepare"');
  }
  return {
    type: 'read',
    ...base,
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
  for (const type of USUAL) {
    const [first, second] = primaryCandidates(type, owner);
    if (first) primary[type] = owner.resource.actions.get(first[0]);
    if (!first || !second) continue;
    const message = `${first[0]} is already the primary ${type} action`;
    owner.resolver.problems.error(at(second[1], 'primary'), 'conflict', message);
  }
  for (const [name, argument] of primary.read?.arguments ?? []) {
    if (!argument.type.required || argument.default) continue;
    const place = keyOf(at(owner.node, 'actions', primary.read?.name ?? '', 'arguments', name));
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
