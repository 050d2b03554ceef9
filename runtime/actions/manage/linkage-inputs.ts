import type { Action, ManageChange, UpdateAction } from '../../model/action.js';
import type { Attribute, BelongsTo, Relationship } from '../../model/resource.js';

export type LinkageMode = 'append' | 'remove' | 'replace';

/** The inputs of an update through which a relationship's linkage can change. */
export type LinkageInputs =
  | { readonly kind: 'attribute'; readonly relationship: BelongsTo }
  | {
      readonly kind: 'managed';
      readonly relationship: Relationship;
      /** The input that takes the whole set of related records. */
      readonly whole?: ManageChange;
      /** The inputs that take only the records to add, and only those to remove. */
      readonly add?: ManageChange;
      readonly remove?: ManageChange;
    };

/**
 * Finds the inputs that have this effect on the relationship. Returns undefined if the update has
 * none.
 */
export function linkageInputsFor(
  action: UpdateAction,
  relationship: Relationship,
  mode: LinkageMode,
): LinkageInputs | undefined {
  if (!relationship.many && mode !== 'replace') return undefined;
  if (
    relationship.form === 'belongs_to' &&
    inputParts(relationship, action).every(({ name }) => action.accept.has(name))
  ) {
    return { kind: 'attribute', relationship };
  }
  const rules = [...action.managedInputs.values()].filter(
    (rule) => rule.relationship === relationship,
  );
  // A change of linkage never destroys a record, except the join record of a many-to-many.
  const parts = (effect: string) =>
    effect === 'unrelate' || (effect === 'destroy' && relationship.form === 'many_to_many');
  const keeps = ({ onMatch }: ManageChange) => onMatch === 'ignore' || onMatch === 'update';
  const relates = ({ onLookup }: ManageChange) => onLookup === 'relate';
  const partial = rules.filter(({ onMissing }) => onMissing === 'ignore');
  const add = partial.find(relates);
  const take = partial.find(({ onMatch }) => parts(onMatch));
  const whole = rules.find(
    (rule) => keeps(rule) && parts(rule.onMissing) && (mode === 'remove' || relates(rule)),
  );
  const managed = { kind: 'managed', relationship } as const;
  if (mode === 'append' && add) return { ...managed, add };
  if (mode === 'remove' && take) return { ...managed, remove: take };
  if (whole) return { ...managed, whole };
  return add && take && add !== take ? { ...managed, add, remove: take } : undefined;
}

/** Whether a JSON:API document for the action may have the relationship under `relationships`. */
export function isSettable(action: Action, relationship: Relationship): boolean {
  if (relationship.private) return false;
  if (managingInput(action, relationship) !== undefined) return true;
  if (relationship.form !== 'belongs_to') return false;
  return inputParts(relationship, action).every(
    ({ name }) => action.arguments.has(name) || ('accept' in action && action.accept.has(name)),
  );
}

/**
 * Lists the attributes of a foreign key that input has to give to choose a parent. The tenant is never
 * among them, and neither is a part of the primary key of a record that exists.
 */
export function inputParts(link: BelongsTo, { type }: Action): Attribute[] {
  const isFixed = (part: Attribute) =>
    part === link.source.tenancy?.attribute ||
    (part.primaryKey && type !== 'create' && type !== 'generic');
  return link.attributes.filter((part) => part === link.attribute || !isFixed(part));
}

/**
 * Finds the input that manages the relationship. If several do, it is the one with the
 * relationship's name.
 */
export function managingInput(action: Action, relationship: Relationship): string | undefined {
  const inputs = 'managedInputs' in action ? [...action.managedInputs] : [];
  const names = inputs
    .filter(([, rule]) => rule.relationship === relationship)
    .map(([name]) => name);
  return names.length === 1 ? names[0] : names.find((name) => name === relationship.name);
}
