import { nestedInputs } from '../../generate/nested-inputs.js';
import {
  actionInputs,
  argumentInput,
  type ActionInput,
  type ValueInput,
} from '../../model/action-inputs.js';
import type { Action, ManageChange } from '../../model/action.js';
import { holdsParentId } from '../../model/foreign-key.js';
import type { Attribute, Resource } from '../../model/resource.js';
import type { InputView, TypeView } from '../protocol.js';
import { inputView } from './types.js';

/** Describes the fields of an action's form. The lock comes first. */
export function inputsOf(resource: Resource, action: Action): InputView[] {
  const isLock = ({ kind }: ActionInput) => Number(kind === 'lock');
  return actionInputs(resource, action, { network: true })
    .sort((a, b) => isLock(b) - isLock(a))
    .map((input) =>
      input.kind === 'managed' ? managedInput(input.name, input.rule) : valueView(resource, input),
    );
}

function valueView(resource: Resource, input: ValueInput): InputView {
  if (input.kind === 'argument') return inputView(input);
  return {
    ...inputView(input),
    stored: input.kind,
    references: targetOf(resource, input.attribute),
  };
}

function targetOf({ relationships }: Resource, attribute: Attribute): string | undefined {
  return relationships.find(
    (each) =>
      each.form === 'belongs_to' &&
      each.attribute === attribute &&
      holdsParentId(each) &&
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
    references: item.base === 'object' ? undefined : relationship.target.plural,
    replaces: onMissing === 'ignore' ? undefined : relationship.name,
  };
}

/**
 * Describes one item: an id if the rule only relates records, and otherwise an object that also has
 * the inputs of the nested actions. Their own nested writes are left out, because those can recur.
 */
function itemType(rule: ManageChange): TypeView {
  const { target } = rule.relationship;
  const { keys, create = [], update = [], onlyCreates } = nestedInputs(rule, true);
  const [preferred = []] = onlyCreates ? [] : keys;
  const naming = preferred
    .filter((key) => !key.private)
    .map((key) => inputView(argumentInput(key)));
  const nested = [...create, ...update].flatMap((input) =>
    input.kind === 'managed' ? [] : valueView(target, input),
  );
  const fields = distinct([...naming, ...nested]).map((field) => ({
    ...field,
    required: field.required && onlyCreates,
  }));
  const [sole, another] = fields;
  const isId = sole?.name === target.primaryKey[0]?.name && !another && nested.length === 0;
  return sole && isId ? sole.type : { name: target.name, base: 'object', fields };
}

function distinct(inputs: readonly InputView[]): InputView[] {
  return inputs.filter((input, at) => inputs.findIndex(({ name }) => name === input.name) === at);
}
