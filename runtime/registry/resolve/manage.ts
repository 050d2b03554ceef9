import { at, child, type Node } from '../../manifest/node.js';
import { Mistake } from '../../manifest/problems.js';
import type { ManageChange } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { ChangeSpec } from '../generated/specs.js';
import { primaryCandidates } from './action-base.js';
import { valueAt } from './expressions.js';
import { asRelationship } from './paths.js';
import type { RuleBody, RulePlace } from './rules.js';

type Effects = Pick<ManageChange, 'onLookup' | 'onNoMatch' | 'onMatch' | 'onMissing'>;
type Need = readonly [resource: Resource, action: string];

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
  place: RulePlace,
): RuleBody<ManageChange> {
  const { owner } = place;
  const relationship = asRelationship(owner.field(name.value, name), name);
  if (relationship.form === 'via') {
    throw new Mistake(
      name,
      'wrong_field',
      `${name.value} is a path through other relationships, and is read-only`,
    );
  }
  const effects = effectsOf(node.value);
  requirePrimaryActions(name, relationship, effects, place);
  const identity = child(node, 'identity');
  return {
    kind: 'manage',
    relationship,
    source: sourceOf(node, name.value, place),
    identity: identity && owner.of(relationship.target).identity(identity.value, identity),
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

function sourceOf(node: Node<ChangeSpec>, name: string, place: RulePlace): ManageChange['source'] {
  const value = child(node, 'value');
  if (!value) return { kind: 'input', name: node.value.argument ?? name };
  if (node.value.argument !== undefined) {
    throw new Mistake(
      at(node, 'argument'),
      'conflict',
      '"manage" takes "argument" or "value", not both',
    );
  }
  return { kind: 'value', value: valueAt(value, place.environment) };
}

function requirePrimaryActions(
  node: Node<string>,
  relationship: Relationship,
  effects: Effects,
  place: RulePlace,
): void {
  const { owner, actions } = place;
  // A new record has no related ones yet, so none can be matched or missing.
  const isNew = actions.every((action) => action.node.value.type === 'create');
  const { onLookup, onNoMatch, onMatch, onMissing } = effects;
  const possible = isNew ? [onLookup, onNoMatch] : [onLookup, onNoMatch, onMatch, onMissing];
  for (const effect of possible) {
    for (const [resource, type] of needsOf(effect, relationship)) {
      if (primaryCandidates(type, owner.of(resource)).length > 0) continue;
      const message = `to ${effect} ${node.value}, ${resource.name} needs a primary ${type} action`;
      const hint = 'add it, with "expose: false" if it is for this alone';
      owner.resolver.problems.error(node, 'missing_key', message, hint);
    }
  }
}

/**
 * Returns the primary actions that an effect runs, on the related resource or on the join resource.
 */
function needsOf(effect: Effects[keyof Effects], relationship: Relationship): Need[] {
  const { target, form } = relationship;
  const join = form === 'many_to_many' ? relationship.from.source : undefined;
  const holdsKey: Need[] = form === 'belongs_to' ? [] : [[target, 'update']];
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
