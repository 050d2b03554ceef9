import { foreignKeyToOwner } from '../../actions/manage/items.js';
import type { Action, ManageChange, WriteAction } from '../../model/action.js';
import type { Attribute, Resource } from '../../model/resource.js';
import type { InputView, TypeView } from '../protocol.js';
import { inputView } from './types.js';

export function inputsOf(resource: Resource, action: Action): InputView[] {
  if (action.type === 'read' || action.type === 'generic') return argumentsOf(action);
  const managed = [...action.managedInputs].filter(([, rule]) => !rule.relationship.private);
  return distinct([
    ...lockOf(action),
    ...attributesOf(resource, action),
    ...argumentsOf(action),
    ...managed.map(([name, rule]) => managedInput(name, rule)),
  ]);
}

function argumentsOf(action: Action): InputView[] {
  return [...action.arguments.values()].map(inputView);
}

function lockOf(action: WriteAction): InputView[] {
  const lock = action.type === 'update' ? action.optimisticLock : undefined;
  return lock === undefined || lock.private ? [] : [{ ...inputView(lock), stored: 'lock' }];
}

function attributesOf(resource: Resource, action: WriteAction): InputView[] {
  const accepted = [...action.accept.values()].filter((attribute) => !attribute.private);
  return accepted.map((attribute) => {
    const view = inputView(attribute);
    const required = view.required && !attribute.generated && !isSetBy(action, attribute);
    return { ...view, required, stored: 'attribute', references: targetOf(resource, attribute) };
  });
}

function isSetBy({ rules }: WriteAction, attribute: Attribute): boolean {
  return rules.some((rule) =>
    rule.kind === 'manage'
      ? 'attribute' in rule.relationship && rule.relationship.attribute === attribute
      : rule.kind === 'set' && rule.assignments.some((each) => each.attribute === attribute),
  );
}

function targetOf({ relationships }: Resource, attribute: Attribute): string | undefined {
  return relationships.find(
    (each) =>
      each.form === 'belongs_to' &&
      each.attribute === attribute &&
      each.references.primaryKey &&
      !each.private,
  )?.target.plural;
}

function managedInput(name: string, rule: ManageChange): InputView {
  const { relationship, onMissing } = rule;
  const item = itemType(rule);
  return {
    name,
    description: relationship.description,
    type: relationship.many ? { name: `array of ${item.name}`, base: 'array', items: item } : item,
    required: false,
    replaces: onMissing === 'ignore' ? undefined : relationship.name,
  };
}

/** An id where the rule only relates records, and else the inputs of the nested actions too. */
function itemType(rule: ManageChange): TypeView {
  const { relationship, identity, onLookup, onMatch, onNoMatch, onMissing } = rule;
  const { target } = relationship;
  const onlyCreates = onLookup === 'ignore' && onMatch === 'ignore' && onMissing === 'ignore';
  const keys = onlyCreates ? [] : (identity?.keys ?? target.primaryKey);
  const nested = [
    onNoMatch === 'create' ? target.primary.create : undefined,
    onMatch === 'update' ? target.primary.update : undefined,
  ].flatMap((action) => (action ? [...attributesOf(target, action), ...argumentsOf(action)] : []));
  const naming = keys.filter((key) => !key.private).map((key) => inputView(key));
  const fields = distinct([...naming, ...nested])
    .filter(({ name }) => name !== foreignKeyToOwner(relationship)?.name)
    .map((field) => ({ ...field, required: field.required && onlyCreates }));
  const [sole, another] = fields;
  const isId = sole?.name === target.primaryKey[0]?.name && !another && nested.length === 0;
  return sole && isId ? sole.type : { name: target.name, base: 'object', fields };
}

function distinct(inputs: readonly InputView[]): InputView[] {
  return inputs.filter((input, at) => inputs.findIndex(({ name }) => name === input.name) === at);
}
