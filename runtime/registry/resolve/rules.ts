import { hintAmong } from '../../errors/suggest.js';
import type { Environment } from '../../expression/environment.js';
import { items, type Node, validated } from '../../manifest/node.js';
import { positionOf } from '../../manifest/position.js';
import { Mistake } from '../../manifest/problems.js';
import type { Rule } from '../../model/action.js';
import type { ChangeSpec, ResourceValidationSpec, ValidationSpec } from '../generated/specs.js';
import { type PendingAction, sharedArguments } from './action-base.js';
import { resolveChange } from './changes.js';
import { conditionsAt } from './expressions.js';
import type { PendingResource } from './pending.js';
import { resolveValidation } from './validations.js';

export const ACTION_TYPES = ['read', 'create', 'update', 'destroy', 'generic'];
const WRITE_TYPES = ['create', 'update', 'destroy'];

/**
 * The scope of a change or validation. A rule is resolved once for all the actions that have it.
 */
export interface RulePlace {
  readonly owner: PendingResource;
  readonly actions: readonly PendingAction[];
  readonly environment: Environment;
}

/** A rule without the fields that all rules have. */
export type RuleBody<R = Rule> = R extends Rule ? Omit<R, 'when' | 'position'> : never;

/**
 * Resolves the rules of each action, in this order: its changes, the resource's changes, its
 * validations, the resource's validations.
 */
export function resolveRules(
  actions: readonly PendingAction[],
  owner: PendingResource,
): Map<PendingAction, Rule[]> {
  const rules = new Map(actions.map((action) => [action, [] as Rule[]]));
  for (const section of ['changes', 'validations'] as const) {
    const add = (node: Node<ValidationSpec>, holders: readonly PendingAction[]) => {
      const rule = resolveRule(node, section, placeOf(holders, owner));
      for (const action of holders) rules.get(action)?.push(rule);
    };
    const { problems } = owner.resolver;
    for (const action of actions) {
      problems.attemptEach(items(action.node, section), (node) => add(node, [action]));
    }
    problems.attemptEach(items(owner.node, section), (node) =>
      add(node, actionsOf(node, section, actions)),
    );
  }
  return rules;
}

function actionsOf(
  node: Node<ResourceValidationSpec>,
  section: 'changes' | 'validations',
  all: readonly PendingAction[],
): PendingAction[] {
  const types = section === 'changes' ? WRITE_TYPES : ACTION_TYPES;
  const actions = all.filter((action) => types.includes(action.node.value.type));
  const known = new Set([...types, ...actions.map(({ name }) => name)]);
  const unknown = items(node, 'on').find(({ value }) => !known.has(value));
  if (unknown) {
    const message = `no type or action "${unknown.value}" takes ${section}`;
    throw new Mistake(unknown, 'unknown_name', message, hintAmong(unknown.value, known));
  }
  const { on } = node.value;
  return actions.filter(
    ({ name, node: { value } }) => on.includes(name) || on.includes(value.type),
  );
}

function placeOf(actions: readonly PendingAction[], owner: PendingResource): RulePlace {
  const variables = { arg: sharedArguments(actions.map((action) => action.variables.arg)) };
  const names = Object.keys(owner.node.value.actions ?? {});
  const more = { variables, request: { action: names, action_type: ACTION_TYPES } };
  // A read or generic action has arguments, but no record.
  const isWrite = actions.every(({ node }) => WRITE_TYPES.includes(node.value.type));
  const environment = isWrite
    ? owner.environment('memory', { ...more, write: true })
    : owner.resolver.environment(more);
  return { owner, actions, environment };
}

function resolveRule(
  node: Node<ValidationSpec>,
  section: 'changes' | 'validations',
  place: RulePlace,
): Rule {
  const change =
    section === 'changes' ? resolveChange(validated<ChangeSpec>(node), place) : undefined;
  return {
    ...(change ?? resolveValidation(node, place)),
    when: conditionsAt(node.entries?.get('when'), place.environment),
    position: positionOf(node),
  };
}
