import { foreignKeyToOwner, matchersOf } from '../../actions/manage/items.js';
import { analyzeAction } from '../../actions/write/analysis.js';
import type { Action, ManageChange, WriteAction } from '../../model/action.js';
import type { Attribute, Field, Resource } from '../../model/resource.js';
import { inputProperty, valueSchema } from './input.js';
import {
  scalarSchema,
  anyOf,
  closedObjectOf,
  described,
  FREE_OBJECT,
  listOf,
  optional,
  orNull,
  required,
  STRING,
  type SchemaProperty,
  type GeneratedSchema,
} from './schema.js';
import type { SchemaTarget } from './target.js';

/** All that an action takes. `link` is the attribute that a nested write's owner sets. */
export function inputsOf(
  target: SchemaTarget,
  resource: Resource,
  action: Action,
  link?: Attribute,
): SchemaProperty[] {
  const args = [...action.arguments.values()].map((each) => inputProperty(target, each));
  if (action.type === 'read' || action.type === 'generic') return args;
  const lock = action.type === 'update' ? action.optimisticLock : undefined;
  const setElsewhere = [link, lock, resource.tenancy?.attribute];
  const attributes = [...action.accept.values()]
    .filter((each) => isKnown(target, each) && !setElsewhere.includes(each))
    .filter(({ name }) => !action.arguments.has(name))
    .map((attribute) => attributeInput(target, resource, action, attribute));
  const managed = [...action.managedInputs]
    .filter(([name, rule]) => isKnown(target, rule.relationship) && !action.arguments.has(name))
    .filter(([, { relationship: each }]) => each.form !== 'belongs_to' || each.attribute !== link)
    .map(([name, rule]) => {
      const words = `${resource.name} ${action.name} ${name} item`;
      return optional(name, managedInput(target, rule, words));
    });
  return [...attributes, ...(lock ? [lockInput(target, lock)] : []), ...args, ...managed];
}

function isKnown({ audience }: SchemaTarget, field: Field): boolean {
  return !(field.private && audience.network);
}

function attributeInput(
  target: SchemaTarget,
  resource: Resource,
  action: WriteAction,
  attribute: Attribute,
): SchemaProperty {
  const isCreate = action.type === 'create';
  const fallback = isCreate ? attribute.default : undefined;
  const property = inputProperty(target, { ...attribute, default: fallback });
  const mayBeFilled =
    attribute.generated || analyzeAction(resource, action).setByChanges.has(attribute);
  return { ...property, required: property.required && isCreate && !mayBeFilled };
}

function lockInput(target: SchemaTarget, { name, type }: Attribute): SchemaProperty {
  const note = 'The value that was last read. If the record has another, the write is `stale`.';
  return required(name, described(valueSchema(target, type), note));
}

function managedInput(target: SchemaTarget, rule: ManageChange, words: string): GeneratedSchema {
  const { relationship } = rule;
  // Defaults go in the description here, because client generators treat a named schema's property
  // with a `default` as required.
  const nested = { ...target, defaultKeyword: false };
  const item =
    relationship.private && target.audience.network
      ? anyOf([{ type: ['string', 'number'] }, FREE_OBJECT])
      : target.schemas.refer(rule, words, () => anyOf(itemForms(nested, rule)));
  const schema = relationship.many ? listOf(item) : orNull(item);
  return relationship.private ? schema : described(schema, relationship.description);
}

/**
 * Lists the forms of one item of a nested write: an id, an object that identifies a record, or the
 * input of a create.
 */
function itemForms(target: SchemaTarget, rule: ManageChange): GeneratedSchema[] {
  const { relationship, onLookup, onNoMatch, onMatch, onMissing } = rule;
  const resource = relationship.target;
  const takenBy = (action: WriteAction | undefined) =>
    action ? inputsOf(target, resource, action, foreignKeyToOwner(relationship)) : [];
  const onlyCreates =
    onNoMatch === 'create' && [onLookup, onMatch, onMissing].every((each) => each === 'ignore');
  const changes = onMatch === 'update' ? takenBy(resource.primary.update) : [];
  const namings = (onlyCreates ? [] : matchersOf(rule))
    .filter(({ by }) => by.every((key) => isKnown(target, key)))
    .map(({ by }) => by.map(keyProperty));
  const ids = namings.flatMap(([sole, another]) => (sole && !another ? [sole.schema] : []));
  const named = namings.map((keys) => {
    const others = changes.filter(({ name }) => !keys.some((key) => key.name === name));
    return closedObjectOf([...keys, ...others]);
  });
  const created = onNoMatch === 'create' ? [closedObjectOf(takenBy(resource.primary.create))] : [];
  return [...ids, ...named, ...created];
}

/**
 * Describes a value that identifies a record. It has no constraints, because a stored value may be
 * older than they are.
 */
export function keyProperty({ name, type }: Attribute): SchemaProperty {
  return required(name, scalarSchema(type) ?? STRING);
}
