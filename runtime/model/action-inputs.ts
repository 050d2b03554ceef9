import type { ValueType } from '../values/type.js';
import type { Action, Argument, ManageChange, Rule, WriteAction } from './action.js';
import type { Attribute, Resource } from './resource.js';

/**
 * One key of an action's input. OpenAPI, GraphQL, the generated types, the console, import and the
 * checks of manifests are all built from this description, so they agree with each other.
 */
export type ActionInput = ValueInput | ManagedInput;

/** An input that holds a value of a declared type. */
export type ValueInput = ArgumentInput | AttributeInput;

interface ValueInputBase extends Omit<Argument, 'position'> {
  /** Whether every call without it fails. `type.required` says only that it cannot be null. */
  readonly required: boolean;
}

export interface ArgumentInput extends ValueInputBase {
  readonly kind: 'argument';
}

/** An accepted attribute, or the optimistic lock, which holds the version that the caller read. */
export interface AttributeInput extends ValueInputBase {
  readonly kind: 'attribute' | 'lock';
  readonly attribute: Attribute;
}

/** The records that a `manage` change relates, creates or updates. */
export interface ManagedInput {
  readonly kind: 'managed';
  readonly name: string;
  readonly required: false;
  readonly rule: ManageChange;
}

export interface InputOptions {
  /** Leaves out private attributes and relationships, which only the app's own code can give. */
  readonly network?: boolean;
  /** The foreign key that the owner of a nested write sets, so that it is no input. */
  readonly link?: readonly Attribute[];
}

/** Lists what an action takes: its attributes, its lock, its arguments and its managed inputs. */
export function actionInputs(
  resource: Resource,
  action: Action,
  { network = false, link = [] }: InputOptions = {},
): ActionInput[] {
  const args = [...action.arguments.values()].map(argumentInput);
  if (action.type === 'read' || action.type === 'generic') return args;

  const filled = attributesFilledBy(resource, action);
  const attributes = [...action.accept.values()]
    .filter((attribute) => !(network && attribute.private) && !link.includes(attribute))
    .map((attribute) => attributeInput(action, attribute, filled.has(attribute)));
  const lock = action.type === 'update' ? action.optimisticLock : undefined;
  const managed = [...action.managedInputs]
    .filter(([, { relationship }]) => !(network && relationship.private))
    .filter(
      ([, { relationship: each }]) => each.form !== 'belongs_to' || !link.includes(each.attribute),
    )
    .map(([name, rule]): ManagedInput => ({ kind: 'managed', name, required: false, rule }));
  return [...attributes, ...(lock ? [lockInput(lock)] : []), ...args, ...managed];
}

/** Lists the names of the inputs without which every call of the action fails. */
export function requiredInputNames(resource: Resource, action: Action): string[] {
  return actionInputs(resource, action).flatMap(({ name, required }) => (required ? name : []));
}

/** Describes an action's argument or a reactor's input. */
export function argumentInput(argument: Omit<Argument, 'position'>): ArgumentInput {
  const { name, description, type, default: fallback } = argument;
  const required = type.required && fallback === undefined;
  return { kind: 'argument', name, description, type, default: fallback, required };
}

/** Only a create applies defaults and needs values, because an update keeps what is stored. */
function attributeInput(
  action: WriteAction,
  attribute: Attribute,
  isFilled: boolean,
): AttributeInput {
  const input = { ...argumentInput(attribute), kind: 'attribute', attribute } as const;
  if (action.type !== 'create')
    return { ...input, type: asPartial(input.type), default: undefined, required: false };
  return { ...input, required: input.required && !attribute.generated && !isFilled };
}

const partialTypes = new WeakMap<ValueType, ValueType>();

/** Describes the input for an update of an object with `merge`, in which any field may be left out. */
function asPartial(type: ValueType): ValueType {
  if (!type.merge || type.fields === undefined) return type;
  const fields = [...type.fields].map(
    ([name, field]) => [name, { ...asPartial(field), required: false }] as const,
  );
  const partial = partialTypes.get(type) ?? {
    ...type,
    fields: new Map(fields),
    defaults: undefined,
  };
  partialTypes.set(type, partial);
  return partial;
}

function lockInput(attribute: Attribute): AttributeInput {
  const { name, description, type } = attribute;
  return { kind: 'lock', name, description, type, attribute, required: true };
}

/** Gives the attributes that the action's changes may fill in, so that input need not have them. */
export function attributesFilledBy(resource: Resource, action: WriteAction): Set<Attribute> {
  return new Set(
    action.rules.flatMap((rule) =>
      rule.kind === 'change' && rule.sets ? rule.sets : attributesSetBy(resource, rule),
    ),
  );
}

/** Gives the attributes that a rule can set. Code can set any, whatever its `sets` declares. */
export function attributesSetBy(resource: Resource, rule: Rule): readonly Attribute[] {
  if (rule.kind === 'change') return resource.attributes;
  if (rule.kind === 'set') return rule.assignments.map(({ attribute }) => attribute);
  const isParent = rule.kind === 'manage' && rule.relationship.form === 'belongs_to';
  return isParent ? rule.relationship.attributes : [];
}
