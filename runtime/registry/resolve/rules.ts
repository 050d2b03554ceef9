import { defined } from '../../errors/invariant.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Environment } from '../../expression/environment.js';
import {
  items,
  type Node,
  validated,
  child,
  entries,
  keyOf,
  nodeAt,
  type AnyNode,
} from '../../manifest/node.js';
import { positionOf } from '../../manifest/position.js';
import { ManifestError } from '../../manifest/problems.js';
import type {
  Rule,
  ChangeRule,
  CodeChange,
  SetChange,
  PresenceValidation,
  ValidationRule,
} from '../../model/action.js';
import type { Code } from '../../model/code.js';
import type { RuleDefinition } from '../extension.js';
import type { ChangeSpec, ResourceValidationSpec, ValidationSpec } from '../generated/specs.js';
import { conditionsAt, warnOfMissingSigns, conditionAt } from './expressions.js';
import { messageExpressionAt } from './message.js';
import { resolveManage } from './manage.js';
import { type PendingAction, mergeArgumentTypes } from './pending-action.js';
import type { PendingResource } from './pending-resource.js';
import { resolveRunChange } from './run-changes.js';
import { typedValueAt } from './types.js';

export const ACTION_TYPES = ['read', 'create', 'update', 'destroy', 'generic'];
const WRITE_TYPES = ['create', 'update', 'destroy'];

/**
 * The scope of a change or validation. A rule is resolved once for all the actions that have it.
 */
export interface RuleScope {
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
      const rule = resolveRule(node, section, ruleScopeFor(holders, owner));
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
    throw new ManifestError(unknown, 'unknown_name', message, hintAmong(unknown.value, known));
  }
  const { on } = node.value;
  return actions.filter(
    ({ name, node: { value } }) => on.includes(name) || on.includes(value.type),
  );
}

function ruleScopeFor(actions: readonly PendingAction[], owner: PendingResource): RuleScope {
  const variables = { arg: mergeArgumentTypes(actions.map((action) => action.variables.arg)) };
  const names = Object.keys(owner.node.value.actions ?? {});
  const more = { variables, request: { action: names, action_type: ACTION_TYPES } };
  // A read or generic action has arguments, but no record.
  const isWrite = actions.every(({ node }) => WRITE_TYPES.includes(node.value.type));
  const environment = isWrite
    ? owner.environment('memory', { ...more, write: true })
    : owner.environmentWithoutRecord(more);
  return { owner, actions, environment };
}

function resolveRule(
  node: Node<ValidationSpec>,
  section: 'changes' | 'validations',
  scope: RuleScope,
): Rule {
  const change =
    section === 'changes' ? resolveChange(validated<ChangeSpec>(node), scope) : undefined;
  return {
    ...(change ?? resolveValidation(node, scope)),
    when: conditionsAt(node.entries?.get('when'), scope.environment),
    position: positionOf(node),
  };
}

type ChangeNode = Node<ChangeSpec>;

/** Resolves one item of `changes`. It returns undefined if the item is a validation. */
export function resolveChange(
  node: ChangeNode,
  scope: RuleScope,
): RuleBody<ChangeRule> | undefined {
  const { resolver } = scope.owner;
  const [manage, run] = [child(node, 'manage'), child(node, 'run')];
  // An extension's change comes first, because it may have taken the key of a newer built-in one.
  const added = extensionCode(node, resolver.registry.changes);
  if (added) return { kind: 'change', code: added, sets: declaredSets(node, added, scope) };
  if (extensionCode(node, resolver.registry.validations)) return undefined;
  if (node.value.set) return resolveSet(node, scope);
  if (manage) return resolveManage(node, manage, scope);
  const steering = resolveRunChange(node, scope);
  if (steering) return steering;
  const code = run && resolver.code<never>(run, node.value.options);
  return code && { kind: 'change', code, sets: declaredSets(node, code, scope) };
}

/** Resolves `sets`, from the manifest or else from the definition of an extension's change. */
function declaredSets(
  node: ChangeNode,
  { reference }: Code<unknown>,
  { owner }: RuleScope,
): CodeChange['sets'] {
  const { registry, problems } = owner.resolver;
  if (!node.value.sets || reference === 'sets') {
    const place = keyOf(nodeAt(node, reference));
    return registry.changes.get(reference)?.sets?.map((name) => owner.attribute(name, place));
  }
  return problems.attemptAll(items(node, 'sets'), (name) => owner.attribute(name.value, name));
}

function resolveSet(
  node: ChangeNode,
  { owner, actions, environment }: RuleScope,
): RuleBody<SetChange> {
  const isOnStored = actions.some((action) => action.node.value.type !== 'create');
  const assignments = owner.resolver.problems.attemptAll(
    entries(node, 'set'),
    ([name, written]) => {
      const attribute = owner.attribute(name, keyOf(written));
      const refuse = (why: string) =>
        new ManifestError(keyOf(written), 'wrong_field', `${name} ${why}`);
      if (attribute.primaryKey && isOnStored) throw refuse('is a key, and a key never changes');
      if (name === owner.tenantAttribute) throw refuse('holds the tenant, which no change sets');
      if (attribute.generated && attribute.type.base !== 'uuid')
        throw refuse('counts up by itself');
      const value = typedValueAt(written, attribute.type, name, environment);
      warnOfMissingSigns(written, environment, owner.resolver.problems);
      return { attribute, value };
    },
  );
  return { kind: 'set', assignments, onlyIfChanged: node.value.only_if_changed === true };
}

type ValidationNode = Node<ValidationSpec>;

export function resolveValidation(
  node: ValidationNode,
  scope: RuleScope,
): RuleBody<ValidationRule> {
  const { owner, actions, environment } = scope;
  const { resolver } = owner;
  const [field, check, run] = [child(node, 'field'), child(node, 'check'), child(node, 'run')];
  const inputs = actions.flatMap(({ managed }) => managed);
  if (field) resolver.attempt(() => requireName(field, [...owner.fields.keys(), ...inputs], scope));
  const computedMessage = messageExpressionAt(
    child(node, 'message'),
    environment,
    resolver.problems,
  );
  const about = { field: field?.value, message: node.value.message, computedMessage };
  if (check) {
    const condition = conditionAt(check, environment);
    return { ...about, kind: 'check', condition, source: String(check.value) };
  }
  if (node.value.present ?? node.value.absent) return { ...about, ...resolvePresence(node, scope) };
  const code = run
    ? resolver.code<never>(run, node.value.options)
    : extensionCode(node, resolver.registry.validations);
  return { ...about, kind: 'validation', code: defined(code, 'the code of a validation') };
}

function resolvePresence(node: ValidationNode, scope: RuleScope): RuleBody<PresenceValidation> {
  const { owner, environment } = scope;
  const kind = node.value.present ? 'present' : 'absent';
  const fields = environment.record ? [...owner.fields] : [];
  const attributes = fields.filter(([, field]) => field.kind === 'attribute').map(([name]) => name);
  const names = owner.resolver.problems.attemptAll(items(node, kind), (name) =>
    requireName(name, attributes, scope),
  );
  const { at_least: least, at_most: most, exactly } = node.value;
  if (exactly !== undefined && (least ?? most) !== undefined) {
    throw new ManifestError(
      nodeAt(node, 'exactly'),
      'conflict',
      '"exactly" stands without other bounds',
    );
  }
  const atLeast = exactly ?? least ?? (most === undefined ? names.length : 0);
  const atMost = exactly ?? most ?? names.length;
  if (atLeast > Math.min(atMost, names.length)) {
    throw new ManifestError(
      node,
      'conflict',
      `this can never pass: it asks for ${atLeast}, but allows fewer`,
    );
  }
  return { kind, names, atLeast, atMost };
}

/** Refuses a name that is neither one of those fields nor an argument. */
function requireName(
  node: Node<string>,
  fields: readonly string[],
  { owner, actions }: RuleScope,
): string {
  const written = actions.flatMap((action) => Object.keys(action.node.value.arguments ?? {}));
  const known = [
    ...fields,
    ...written,
    ...actions.flatMap((action) => [...action.arguments.keys()]),
  ];
  if (known.includes(node.value)) return node.value;
  const message = `${owner.name} has no attribute or argument "${node.value}" here`;
  throw new ManifestError(node, 'unknown_name', message, hintAmong(node.value, new Set(known)));
}

/** Returns the code of the extension's change or validation that one of the node's keys names. */
export function extensionCode<Signature>(
  node: AnyNode,
  known: ReadonlyMap<string, RuleDefinition<Signature>>,
): Code<Signature> | undefined {
  for (const [reference, { value: options }] of node.entries ?? []) {
    const definition = known.get(reference);
    if (definition) return { reference, run: definition.run, options };
  }
  return undefined;
}
