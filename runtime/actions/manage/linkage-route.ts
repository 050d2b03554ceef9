import type { Action, ManageChange, UpdateAction } from '../../model/action.js';
import type { BelongsTo, Relationship } from '../../model/resource.js';

export type LinkageMode = 'append' | 'remove' | 'replace';

/** The inputs of an update through which a relationship's linkage can change. */
export type Route =
  | { readonly kind: 'attribute'; readonly relationship: BelongsTo }
  | {
      readonly kind: 'managed';
      readonly relationship: Relationship;
      /** Takes all the records that are to be related. */
      readonly whole?: ManageChange;
      /** Take only those that come, and those that go. */
      readonly add?: ManageChange;
      readonly take?: ManageChange;
    };

/** Undefined if the update neither accepts nor manages that effect. */
export function routeFor(
  action: UpdateAction,
  relationship: Relationship,
  mode: LinkageMode,
): Route | undefined {
  if (!relationship.many && mode !== 'replace') return undefined;
  if (relationship.form === 'belongs_to' && action.accept.has(relationship.attribute.name)) {
    return { kind: 'attribute', relationship };
  }
  const rules = [...action.managedInputs.values()].filter(
    (rule) => rule.relationship === relationship,
  );
  // A change of linkage never destroys a record, but for the join record of a many-to-many.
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
  if (mode === 'remove' && take) return { ...managed, take };
  if (whole) return { ...managed, whole };
  return add && take && add !== take ? { ...managed, add, take } : undefined;
}

/** Whether a JSON:API document for that action may have it under `relationships`. */
export function isSettable(action: Action, relationship: Relationship): boolean {
  if (relationship.private) return false;
  if (managingInput(action, relationship) !== undefined) return true;
  if (relationship.form !== 'belongs_to') return false;
  const { name } = relationship.attribute;
  return action.arguments.has(name) || ('accept' in action && action.accept.has(name));
}

/** Of several inputs that manage one relationship, only that of its own name can be meant. */
export function managingInput(action: Action, relationship: Relationship): string | undefined {
  const inputs = 'managedInputs' in action ? [...action.managedInputs] : [];
  const names = inputs
    .filter(([, rule]) => rule.relationship === relationship)
    .map(([name]) => name);
  return names.length === 1 ? names[0] : names.find((name) => name === relationship.name);
}
