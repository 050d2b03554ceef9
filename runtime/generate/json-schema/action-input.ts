import { actionInputs, type ActionInput } from '../../model/action-inputs.js';
import type { Action, ManageChange } from '../../model/action.js';
import type { Attribute, Resource } from '../../model/resource.js';
import { nestedInputs } from '../nested-inputs.js';
import { inputProperty, valueSchema } from './input.js';
import {
  scalarSchema,
  anyOf,
  closedObjectOf,
  described,
  listOf,
  optional,
  orNull,
  required,
  STRING,
  type SchemaProperty,
  type GeneratedSchema,
} from './schema.js';
import type { SchemaTarget } from './target.js';

const LOCK_NOTE = 'The value that was last read. If the record has another, the write is `stale`.';

/** Describes each input of an action as a property. */
export function inputsOf(
  target: SchemaTarget,
  resource: Resource,
  action: Action,
): SchemaProperty[] {
  const inputs = actionInputs(resource, action, { network: target.audience.network });
  return inputs.map((input) => toProperty(target, input, `${resource.name} ${action.name}`));
}

/** `owner` is the resource and the action, after which the items of a nested write are named. */
function toProperty(target: SchemaTarget, input: ActionInput, owner: string): SchemaProperty {
  const { name } = input;
  switch (input.kind) {
    case 'managed':
      return optional(name, managedSchema(target, input.rule, `${owner} ${name} item`));
    case 'lock':
      return required(name, described(valueSchema(target, input.type), LOCK_NOTE));
    default:
      return inputProperty(target, input);
  }
}

function managedSchema(target: SchemaTarget, rule: ManageChange, words: string): GeneratedSchema {
  const { relationship } = rule;
  // Defaults go in the description here, because client generators treat a named schema's property
  // with a `default` as required.
  // A form has parts only for the action's own files.
  const upload = target.audience.network ? undefined : target.upload;
  const nested = { ...target, upload, defaultKeyword: false };
  const item = target.schemas.refer(rule, words, () => anyOf(itemForms(nested, rule)));
  const schema = relationship.many ? listOf(item) : orNull(item);
  return relationship.private ? schema : described(schema, relationship.description);
}

/**
 * Lists the forms of one item of a nested write: an id, an object that identifies a record, or the
 * input of a create.
 */
function itemForms(target: SchemaTarget, rule: ManageChange): GeneratedSchema[] {
  const { network } = target.audience;
  const { name, primary } = rule.relationship.target;
  const { keys, create, update = [], onlyCreates } = nestedInputs(rule, network);
  const changes = update.map((each) => toProperty(target, each, `${name} ${primary.update?.name}`));
  const namings = (onlyCreates ? [] : keys)
    .filter((attributes) => !(network && attributes.some((each) => each.private)))
    .map((attributes) => attributes.map(keyProperty));
  const ids = namings.flatMap(([sole, another]) => (sole && !another ? [sole.schema] : []));
  const named = namings.map((naming) => {
    const others = changes.filter((change) => !naming.some((key) => key.name === change.name));
    return closedObjectOf([...naming, ...others]);
  });
  const created = create?.map((each) =>
    toProperty(target, each, `${name} ${primary.create?.name}`),
  );
  return [...ids, ...named, ...(created ? [closedObjectOf(created)] : [])];
}

/**
 * Describes a value that identifies a record. It has no constraints, because a stored value may be
 * older than they are.
 */
export function keyProperty({ name, type }: Attribute): SchemaProperty {
  return required(name, scalarSchema(type) ?? STRING);
}
