import {
  GraphQLID,
  GraphQLInputObjectType,
  GraphQLList,
  GraphQLNonNull,
  type GraphQLFieldConfigArgumentMap,
  type GraphQLInputFieldConfig,
  type GraphQLInputType,
} from 'graphql';
import {
  actionInputs,
  argumentInput,
  type ActionInput,
  type ValueInput,
} from '../../model/action-inputs.js';
import type { Action, Argument, ManageChange } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import { nestedInputs } from '../nested-inputs.js';
import { pascalCase, type GraphQLNames } from './names.js';
import { JSON_SCALAR } from './scalars.js';
import { describeValue, getOrCreate, type GraphQLValueTypes } from './value-types.js';

interface InputField extends GraphQLInputFieldConfig {
  readonly name: string;
  /** Whether the action is sure to refuse an input without it. */
  readonly required: boolean;
}

/** Builds the GraphQL types of what actions and reactors take. */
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
    const members = [...inputs].map((input) => this.#value(argumentInput(input), place));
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
    return getOrCreate(this.#members, action, () =>
      this.#fields(resource, action, actionInputs(resource, action, { network: true })),
    );
  }

  /** An attribute's type is named after its resource, and any other after the action too. */
  #fields(
    resource: Resource,
    action: Action | undefined,
    inputs: readonly ActionInput[] = [],
  ): InputField[] {
    const place = pascalCase(action?.name ?? '', resource.name);
    return inputs.map((input) =>
      input.kind === 'managed'
        ? this.#managed(input.name, input.rule, place)
        : this.#value(input, input.kind === 'argument' ? place : pascalCase(resource.name)),
    );
  }

  #value({ name, type, description, required }: ValueInput, place: string): InputField {
    if (type.upload !== undefined) {
      return {
        name,
        type: JSON_SCALAR,
        description: 'Null removes the file. One is uploaded through the HTTP API.',
        required,
      };
    }
    return {
      name,
      type: this.values.input(type, pascalCase(place, name)),
      description: describeValue(type, description),
      required,
    };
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
    const { target } = rule.relationship;
    const { create, update, ...nested } = nestedInputs(rule, true);
    const keys = [...new Set(nested.keys.toReversed().flat())];
    if (keys.length === 0) return JSON_SCALAR;
    if (!create && !update && keys.length === 1) return GraphQLID;
    return this.#object(name, () =>
      merged([
        ...keys.map((key) => this.#value(argumentInput(key), pascalCase(target.name))),
        ...this.#fields(target, target.primary.create, create),
        ...this.#fields(target, target.primary.update, update),
      ]),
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
