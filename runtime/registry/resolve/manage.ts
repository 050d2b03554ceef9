import { nodeAt, child, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { ManageChange } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { ChangeSpec } from '../generated/specs.js';
import { primaryCandidates } from './pending-action.js';
import { valueAt } from './expressions.js';
import { asRelationship } from './paths.js';
import type { RuleBody, RuleScope } from './rules.js';

type Effects = Pick<ManageChange, 'onLookup' | 'onNoMatch' | 'onMatch' | 'onMissing'>;
type RequiredAction = readonly [resource: Resource, action: string];

const MODES = {
  append: { onLookup: 'relate', onNoMatch: 'error', onMatch: 'ignore', onMissing: 'ignore' },
  replace: { onLookup: 'relate', onNoMatch: 'error', onMatch: 'ignore', onMissing: 'unrelate' },
  remove: { onLookup: 'ignore', onNoMatch: 'error', onMatch: 'unrelate', onMissing: 'ignore' },
  create: { onLookup: 'ignore', onNoMatch: 'create', onMatch: 'ignore', onMissing: 'ignore' },
  own: { onLookup: 'ignore', onNoMatch: 'create', onMatch: 'update', onMissing: 'destroy' },
} as const satisfies Record<string, Effects>;

export function resolveManage(
  node: Node<ChangeSpec>,
  name: Node<string>,
  scope: RuleScope,
): RuleBody<ManageChange> {
  const { owner } = scope;
  const relationship = asRelationship(owner.field(name.value, name), name);
  if (relationship.form === 'via') {
    throw new ManifestError(
      name,
      'wrong_field',
      `${name.value} is a path through other relationships, and is read-only`,
    );
  }
  if (
    relationship.limit !== undefined ||
    (relationship.form === 'many_to_many' && relationship.filter)
  ) {
    const message = `${name.value} has a ${relationship.limit === undefined ? 'filter' : 'limit'}, so it is read-only`;
    throw new ManifestError(
      name,
      'wrong_field',
      message,
      'manage a relationship that has all the records',
    );
  }
  const effects = effectsOf(node.value);
  requirePrimaryActions(name, relationship, effects, scope);
  const identity = child(node, 'identity');
  return {
    kind: 'manage',
    relationship,
    source: sourceOf(node, name.value, scope),
    identity: identity && owner.pendingOf(relationship.target).identity(identity.value, identity),
    ...effects,
  };
}

function effectsOf(spec: ChangeSpec): Effects {
  const preset = MODES[spec.mode ?? 'append'];
  return {
    onLookup: spec.on_lookup ?? preset.onLookup,
    onNoMatch: spec.on_no_match ?? preset.onNoMatch,
    onMatch: spec.on_match ?? preset.onMatch,
    onMissing: spec.on_missing ?? preset.onMissing,
  };
}

function sourceOf(node: Node<ChangeSpec>, name: string, scope: RuleScope): ManageChange['source'] {
  const value = child(node, 'value');
  if (!value) return { kind: 'input', name: node.value.argument ?? name };
  if (node.value.argument !== undefined) {
    throw new ManifestError(
      nodeAt(node, 'argument'),
      'conflict',
      '"manage" takes "argument" or "value", not both',
    );
  }
  return { kind: 'value', value: valueAt(value, scope.environment) };
}

function requirePrimaryActions(
  node: Node<string>,
  relationship: Relationship,
  effects: Effects,
  scope: RuleScope,
): void {
  const { owner, actions } = scope;
  // A new record has no related ones yet, so none can be matched or missing.
  const isNew = actions.every((action) => action.node.value.type === 'create');
  const { onLookup, onNoMatch, onMatch, onMissing } = effects;
  const possible = isNew ? [onLookup, onNoMatch] : [onLookup, onNoMatch, onMatch, onMissing];
  for (const effect of possible) {
    for (const [resource, type] of requiredActions(effect, relationship)) {
      if (primaryCandidates(type, owner.pendingOf(resource)).length > 0) continue;
      const message = `to ${effect} ${node.value}, ${resource.name} needs a primary ${type} action`;
      const hint = 'add it, with "expose: false" if it is for this alone';
      owner.resolver.problems.error(node, 'missing_key', message, hint);
    }
  }
}

/**
 * Returns the primary actions that an effect runs, on the related resource or on the join resource.
 */
function requiredActions(
  effect: Effects[keyof Effects],
  relationship: Relationship,
): RequiredAction[] {
  const { target, form } = relationship;
  const join = form === 'many_to_many' ? relationship.from.source : undefined;
  const holdsKey: RequiredAction[] = form === 'belongs_to' ? [] : [[target, 'update']];
  switch (effect) {
    case 'relate':
      return [[target, 'read'], ...(join ? [[join, 'create'] as const] : holdsKey)];
    case 'unrelate':
      return join ? [[join, 'destroy']] : holdsKey;
    case 'create':
      return [[target, 'create'], ...(join ? [[join, 'create'] as const] : [])];
    case 'update':
      return [[target, 'update']];
    case 'destroy':
      return [[join ?? target, 'destroy']];
    default:
      return [];
  }
}
