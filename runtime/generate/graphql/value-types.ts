import {
  GraphQLEnumType,
  GraphQLInputObjectType,
  GraphQLList,
  GraphQLObjectType,
  type GraphQLInputType,
  type GraphQLLeafType,
  type GraphQLOutputType,
} from 'graphql';
import type { Type } from '../../values/type.js';
import { isEnumName, pascalCase, type GraphQLNames } from './names.js';
import { binaryScalar, SCALARS } from './scalars.js';

type Described = Type & { readonly description?: string };

/**
 * Builds the GraphQL types of values. An enum or object is named after the place where it is first
 * used.
 */
export class GraphQLValueTypes {
  readonly #enums = new Map<object, GraphQLEnumType>();
  readonly #outputs = new Map<object, GraphQLObjectType>();
  readonly #inputs = new Map<object, GraphQLInputObjectType>();

  #binary: GraphQLLeafType | undefined;

  constructor(private readonly names: GraphQLNames) {}

  output({ items, fields, ...leaf }: Type, place: string): GraphQLOutputType {
    if (items) return new GraphQLList(this.output(items, place));
    if (!fields?.size) return this.#leaf(leaf, place);
    return getOrCreate(this.#outputs, fields, () => {
      const name = this.names.claim(place);
      const members = membersOf(fields, (type, key) => this.output(type, pascalCase(place, key)));
      return new GraphQLObjectType({ name, fields: members });
    });
  }

  input({ items, fields, ...leaf }: Type, place: string): GraphQLInputType {
    if (items) return new GraphQLList(this.input(items, place));
    if (!fields?.size) return this.#leaf(leaf, place);
    return getOrCreate(this.#inputs, fields, () => {
      const name = this.names.claim(`${place}Input`);
      const members = membersOf(fields, (type, key) => this.input(type, pascalCase(place, key)));
      return new GraphQLInputObjectType({ name, fields: members });
    });
  }

  #leaf({ base, values }: Type, place: string): GraphQLLeafType {
    if (base === 'binary')
      return (this.#binary ??= binaryScalar(this.names.claim('Binary', 'Scalar')));
    if (base !== 'enum' || !values?.every(isEnumName)) return SCALARS[base];
    return getOrCreate(this.#enums, values, () => {
      const members = Object.fromEntries(values.map((value) => [value, { value }]));
      return new GraphQLEnumType({ name: this.names.claim(place, 'Enum'), values: members });
    });
  }
}

/**
 * Describes a value. An enum whose values are not valid GraphQL names becomes a `String`, so its
 * values are listed in the description.
 */
export function describeValue(type: Described, description = type.description): string | undefined {
  const { values } = type.items ?? type;
  if (values === undefined || values.every(isEnumName)) return description;
  const choice = `One of: ${values.map((value) => JSON.stringify(value)).join(', ')}.`;
  return description === undefined ? choice : `${description}\n\n${choice}`;
}

export function getOrCreate<Key, Value>(made: Map<Key, Value>, key: Key, make: () => Value): Value {
  let value = made.get(key);
  if (value === undefined) made.set(key, (value = make()));
  return value;
}

function membersOf<T>(fields: ReadonlyMap<string, Type>, typeOf: (type: Type, key: string) => T) {
  return Object.fromEntries(
    [...fields].map(([key, type]) => [
      key,
      { type: typeOf(type, key), description: describeValue(type) },
    ]),
  );
}
