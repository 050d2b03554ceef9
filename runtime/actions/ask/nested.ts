import { labelOf } from '../../data/query/hops.js';
import { holds } from '../../expression/evaluate.js';
import type { ManageChange, WriteAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import { byAction } from '../../policy/arrival.js';
import { certainly } from '../../policy/reduce.js';
import { rulesFor } from '../../policy/rules.js';
import type { Scope } from '../scope.js';

/** Whether a `manage` of the action could run another action that this caller is refused. */
export function nestedMayRefuse(
  scope: Scope,
  action: WriteAction,
  mayBeGiven: (input: string) => boolean,
  seen = new Set<ManageChange>(),
): boolean {
  return action.rules.some((rule) => {
    if (rule.kind !== 'manage' || seen.has(rule)) return false;
    if (rule.source.kind === 'input' && !mayBeGiven(rule.source.name)) return false;
    seen.add(rule);
    return effectsOf(rule).some(([resource, type]) => {
      const nested = resource.primary[type];
      if (nested === undefined) return false;
      const { allowed } = rulesFor(byAction(resource, nested, [labelOf(rule.relationship)]));
      if (!holds(certainly(allowed), scope.bindings)) return true;
      return nestedMayRefuse(scope, nested, () => true, seen);
    });
  });
}

type Effect = readonly [Resource, WriteAction['type']];

function effectsOf({ relationship, onLookup, onNoMatch, onMatch, onMissing }: ManageChange) {
  const { target, form } = relationship;
  const join = relationship.form === 'many_to_many' ? relationship.from.source : undefined;
  const link = (type: 'create' | 'destroy'): Effect[] => {
    if (join) return [[join, type]];
    return form === 'belongs_to' ? [] : [[target, 'update']];
  };
  return [onLookup, onNoMatch, onMatch, onMissing].flatMap((step): Effect[] => {
    if (step === 'relate') return link('create');
    if (step === 'unrelate') return link('destroy');
    if (step === 'create') return [[target, step], ...(join ? link('create') : [])];
    if (step === 'destroy') return [[join ?? target, step]];
    return step === 'update' ? [[target, step]] : [];
  });
}
