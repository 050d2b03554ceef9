import type { ManageChange, WriteAction } from '../model/action.js';
import type { Resource } from '../model/resource.js';

/** Names the primary action of that type on that resource. */
export type NestedAction = readonly [Resource, WriteAction['type']];

/** Returns the actions that a `manage` may run. */
export function nestedActionsOf(rule: ManageChange): NestedAction[] {
  const { relationship, onLookup, onNoMatch, onMatch, onMissing } = rule;
  const { target, form } = relationship;
  const join = relationship.form === 'many_to_many' ? relationship.from.source : undefined;
  const link = (type: 'create' | 'destroy'): NestedAction[] => {
    if (join) return [[join, type]];
    return form === 'belongs_to' ? [] : [[target, 'update']];
  };
  return [onLookup, onNoMatch, onMatch, onMissing].flatMap((step): NestedAction[] => {
    if (step === 'relate') return link('create');
    if (step === 'unrelate') return link('destroy');
    if (step === 'create') return [[target, step], ...(join ? link('create') : [])];
    if (step === 'destroy') return [[join ?? target, step]];
    return step === 'update' ? [[target, step]] : [];
  });
}
