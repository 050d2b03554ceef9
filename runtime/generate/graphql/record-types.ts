import {
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLObjectType,
  GraphQLString,
  type GraphQLFieldConfig,
} from 'graphql';
import type { Field, Resource } from '../../model/resource.js';
import { pascalCase, type GraphQLNames } from './names.js';
import { describeValue, getOrCreate, type GraphQLValueTypes } from './value-types.js';

type FieldConfig = GraphQLFieldConfig<unknown, unknown>;

const INCLUDE_CRITERIA = {
  filter: {
    type: GraphQLString,
    description: "An expression, which may read the root field's `params`.",
  },
  sort: { type: new GraphQLList(new GraphQLNonNull(GraphQLString)) },
};

const INCLUDE_LIMIT = {
  limit: { type: GraphQLInt, description: 'The most records for each parent.' },
};

export function listOf(type: GraphQLObjectType): GraphQLList<GraphQLNonNull<GraphQLObjectType>> {
  return new GraphQLList(new GraphQLNonNull(type));
}

/** Builds the GraphQL types of records, and of pages of records. */
export class GraphQLRecordTypes {
  readonly #records = new Map<Resource, GraphQLObjectType>();
  readonly #pages = new Map<Resource, GraphQLObjectType>();

  /** Resources are named first, so that a derived type cannot take the name of a resource. */
  constructor(
    resources: readonly Resource[],
    private readonly names: GraphQLNames,
    private readonly values: GraphQLValueTypes,
  ) {
    for (const resource of resources) if (resource.table !== undefined) this.record(resource);
  }

  record(resource: Resource): GraphQLObjectType {
    return getOrCreate(this.#records, resource, () => {
      const name = this.names.claim(pascalCase(resource.name), 'Record');
      const fields = () => this.#fields(resource);
      return new GraphQLObjectType({ name, description: resource.description, fields });
    });
  }

  page(resource: Resource): GraphQLObjectType {
    const record = this.record(resource);
    const cursor = (description: string) => ({ type: GraphQLString, description });
    return getOrCreate(this.#pages, resource, () => {
      const fields = {
        records: { type: new GraphQLNonNull(listOf(record)) },
        next: cursor('The cursor for `after`, or null on the last page.'),
        previous: cursor('The cursor for `before`, or null on the first page.'),
        total: { type: GraphQLInt, description: 'How many records match, on all pages.' },
      };
      return new GraphQLObjectType({ name: this.names.claim(`${record.name}Page`), fields });
    });
  }

  #fields(resource: Resource): Record<string, FieldConfig> {
    const visible = [...resource.fields.values()].filter((field) => !field.private);
    if (visible.length === 0) {
      return { _: { type: GraphQLString, description: 'Always null: every field is private.' } };
    }
    return Object.fromEntries(visible.map((field) => [field.name, this.#field(resource, field)]));
  }

  /**
   * Builds a field of a record. Only the key is non-null, because a policy may hide any other
   * field.
   */
  #field(resource: Resource, field: Field): FieldConfig {
    if (field.kind === 'relationship') {
      const target = this.record(field.target);
      if (!field.many) return { type: target, description: field.description };
      const args = { ...(field.limit === undefined && INCLUDE_CRITERIA), ...INCLUDE_LIMIT };
      return { type: listOf(target), description: field.description, args };
    }
    const type = this.values.output(field.type, pascalCase(resource.name, field.name));
    const isKey = field.kind === 'attribute' && field.primaryKey;
    return {
      type: isKey ? new GraphQLNonNull(type) : type,
      description: describeValue(field.type, field.description),
    };
  }
}
