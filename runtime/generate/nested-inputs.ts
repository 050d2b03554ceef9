import { foreignKeyToOwner, matchersOf } from '../actions/manage/items.js';
import { actionInputs, type ActionInput } from '../model/action-inputs.js';
import type { ManageChange, WriteAction } from '../model/action.js';
import type { Attribute } from '../model/resource.js';

/** What one item of a managed input may hold. */
export interface NestedInputs {
  /** The ways to identify a record: by the rule's identity if it has one, and by the primary key. */
  readonly keys: readonly (readonly Attribute[])[];
  /** The inputs of the target's primary create, if an item can create a record. */
  readonly create?: readonly ActionInput[];
  /** The inputs of the target's primary update, if an item can update a record. */
  readonly update?: readonly ActionInput[];
  /** Whether every item creates a record, so that no key is of any use. */
  readonly onlyCreates: boolean;
}

/** Describes the items of a managed input. The foreign key to the owner is never part of one. */
export function nestedInputs(rule: ManageChange, network: boolean): NestedInputs {
  const { relationship, onLookup, onNoMatch, onMatch, onMissing } = rule;
  const { target } = relationship;
  const link = foreignKeyToOwner(relationship);
  const inputsOf = (action: WriteAction | undefined) =>
    action && actionInputs(target, action, { network, link });
  return {
    keys: matchersOf(rule).map(({ by }) => by),
    create: onNoMatch === 'create' ? inputsOf(target.primary.create) : undefined,
    update: onMatch === 'update' ? inputsOf(target.primary.update) : undefined,
    onlyCreates:
      onNoMatch === 'create' && [onLookup, onMatch, onMissing].every((each) => each === 'ignore'),
  };
}
