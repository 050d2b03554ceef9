import {
  GraphQLID,
  GraphQLInputObjectType,
  GraphQLList,
  GraphQLNonNull,
  type GraphQLFieldConfigArgumentMap,
  type GraphQLInputFieldConfig,
  type GraphQLInputType,
} from 'graphql';
import { foreignKeyToOwner } from '../../actions/manage/items.js';
import { analyzeAction } from '../../actions/write/analysis.js';
import type { Action, Argument, ManageChange, WriteAction } from '../../model/action.js';
import type { Attribute, Resource } from '../../model/resource.js';
import { pascalCase, type GraphQLNames } from './names.js';
import { JSON_SCALAR } from './scalars.js';
import { describeValue, getOrCreate, type GraphQLValueTypes } from './value-types.js';

interface InputField extends GraphQLInputFieldConfig {
  readonly name: string;
  /** Whether the action is sure to refuse an input without it. */
  readonly required: boolean;
}

/** The types of what actions and reactors take. */
export class GraphQLInputTypes {
  readonly #members = new Map<Action, readonly InputField[]>();
  readonly #items = new Map<ManageChange, GraphQLInputType>();
  readonly #objects = new Map<readonly InputField[], GraphQLInputObjectType>();

  constructor(
    private readonly names: GraphQLNames,
    private readonly values: GraphQLValueTypes,
  ) {}

  /** The argument `input`, or `args` for a read; none for an action that takes nothing. */
  ofAction(resource: Resource, action: Action): GraphQLFieldConfigArgumentMap {
    const key = action.type === 'read' ? 'args' : 'input';
    const name = pascalCase(action.name, resource.name, key);
    return this.#argument(key, name, this.#membersOf(resource, action));
  }

  ofReactor(
    name: string,
    inputs: Iterable<Omit<Argument, 'position'>>,
  ): GraphQLFieldConfigArgumentMap {
    const place = pascalCase('run', name);
    const members = [...inputs].map((input) => this.#declared(input, place));
    return this.#argument('input', `${place}Input`, members);
  }

  #argument(
    key: string,
    name: string,
    members: readonly InputField[],
  ): GraphQLFieldConfigArgumentMap {
    if (members.length === 0) return {};
    const type = getOrCreate(this.#objects, members, () => this.#object(name, () => members));
    const isRequired = members.some(({ required }) => required);
    return { [key]: { type: isRequired ? new GraphQLNonNull(type) : type } };
  }

  #object(name: string, members: () => readonly InputField[]): GraphQLInputObjectType {
    const toField = ({ name, type, description, required }: InputField) =>
      [name, { type: required ? new GraphQLNonNull(type) : type, description }] as const;
    const fields = () => Object.fromEntries(members().map(toField));
    return new GraphQLInputObjectType({ name: this.names.claim(name), fields });
  }

  #membersOf(resource: Resource, action: Action): readonly InputField[] {
    return getOrCreate(this.#members, action, () => {
      const place = pascalCase(action.name, resource.name);
      const declared = [...action.arguments.values()].map((each) => this.#declared(each, place));
      if (action.type === 'read' || action.type === 'generic') return declared;
      const managed = [...action.managedInputs]
        .filter(([, rule]) => !rule.relationship.private)
        .map(([name, rule]) => this.#managed(name, rule, place));
      const others = [...this.#accepted(resource, action), ...managed];
      return [...others.filter(({ name }) => !action.arguments.has(name)), ...declared];
    });
  }

  #declared(argument: Omit<Argument, 'position'>, place: string): InputField {
    const { name, type, description } = argument;
    return {
      name,
      type: this.values.input(type, pascalCase(place, name)),
      description: describeValue(type, description),
      required: type.required && argument.default === undefined,
    };
  }

  #attribute(resource: Resource, attribute: Attribute, required = false): InputField {
    return { ...this.#declared(attribute, pascalCase(resource.name)), required };
  }

  #accepted(resource: Resource, action: WriteAction): InputField[] {
    const lock = action.type === 'update' ? action.optimisticLock : undefined;
    const { setByChanges: fillable } = analyzeAction(resource, action);
    const isRequired = (attribute: Attribute) =>
      action.type === 'create' &&
      attribute.type.required &&
      !(attribute.default || attribute.generated || fillable.has(attribute));
    const accepted = [...action.accept.values()]
      .filter((each) => !each.private && each !== lock && each !== resource.tenancy?.attribute)
      .map((each) => this.#attribute(resource, each, isRequired(each)));
    return lock ? [...accepted, this.#attribute(resource, lock, true)] : accepted;
  }

  #managed(name: string, rule: ManageChange, place: string): InputField {
    const { many, description } = rule.relationship;
    const item = getOrCreate(this.#items, rule, () =>
      this.#item(rule, pascalCase(place, name, 'input')),
    );
    const type = many ? new GraphQLList(new GraphQLNonNull(item)) : item;
    return { name, type, description, required: false };
  }

  /**
   * Gives the type of one item of a nested write. GraphQL has no type for "an id or an object", so
   * it is an id only if an id is all that can be given.
   */
  #item(rule: ManageChange, name: string): GraphQLInputType {
    const { relationship, identity, onNoMatch, onMatch } = rule;
    const { target } = relationship;
    const link = foreignKeyToOwner(relationship);
    const nested = [
      onNoMatch === 'create' ? target.primary.create : undefined,
      onMatch === 'update' ? target.primary.update : undefined,
    ].filter((action) => action !== undefined);
    const keys = [...new Set([...target.primaryKey, ...(identity?.keys ?? [])])].filter(
      (key) => key !== link && key !== target.tenancy?.attribute,
    );
    if (keys.length === 0) return JSON_SCALAR;
    if (nested.length === 0 && keys.length === 1) return GraphQLID;
    return this.#object(name, () =>
      merged([
        ...keys.map((key) => this.#attribute(target, key)),
        ...nested.flatMap((action) => this.#membersOf(target, action)),
      ]).filter((member) => member.name !== link?.name),
    );
  }
}

/**
 * Merges the fields of several actions. None is required, because an item may go to a create or to
 * an update.
 */
function merged(members: readonly InputField[]): InputField[] {
  const byName = new Map<string, InputField>();
  for (const member of members) {
    const first = byName.get(member.name) ?? member;
    const type = String(first.type) === String(member.type) ? first.type : JSON_SCALAR;
    byName.set(member.name, { ...first, type, required: false });
  }
  return [...byName.values()];
}
