import {
  GraphQLObjectType,
  GraphQLSchema,
  GraphQLString,
  printSchema,
  specifiedScalarTypes,
} from 'graphql';
import type { Model } from '../../model/model.js';
import type { Named } from '../../model/resource.js';
import { compareText } from '../../values/types/text.js';
import { GraphQLInputTypes } from './input-types.js';
import { GraphQLNames } from './names.js';
import { GraphQLRecordTypes } from './record-types.js';
import {
  mutations,
  otherQueries,
  primaryQueries,
  runField,
  startField,
  type RootOperation,
  type RootField,
} from './root-fields.js';
import { runType } from './run-type.js';
import { SCALARS } from './scalars.js';
import { GraphQLValueTypes } from './value-types.js';

export interface GraphQLApi {
  /** The schema has no resolvers. The server executes each root field according to `purposes`. */
  readonly schema: GraphQLSchema;
  /** Says what each root field does, by its coordinate, such as `Query.invoices`. */
  readonly purposes: ReadonlyMap<string, RootOperation>;
}

const RESERVED = [
  ...['Query', 'Mutation', 'Subscription'],
  ...[...specifiedScalarTypes, ...Object.values(SCALARS)].map(({ name }) => name),
];

// A placeholder for an app with no reads. GraphQL requires a query type, and a field in every type.
const NO_QUERIES = new GraphQLObjectType({
  name: 'Query',
  fields: { _: { type: GraphQLString, description: 'Always null: the app exposes no read.' } },
});

export function buildGraphQLApi(model: Model): GraphQLApi {
  const { queries, changes: mutationFields } = rootFieldsOf(model);
  const purposes = new Map<string, RootOperation>();
  const isLive = ({ purpose }: RootField) =>
    'resource' in purpose && model.resources.get(purpose.resource)?.live;
  const schema = new GraphQLSchema({
    description: model.app.description,
    query: rootType('Query', queries, purposes) ?? NO_QUERIES,
    mutation: rootType('Mutation', mutationFields, purposes),
    subscription: rootType('Subscription', queries, purposes, isLive),
  });
  return { schema, purposes };
}

export function schemaText(model: Model): string {
  return `${printSchema(buildGraphQLApi(model).schema)}\n`;
}

/** Lists the root fields. Their order decides which one keeps its name in a clash. */
function rootFieldsOf(model: Model): { queries: RootField[]; changes: RootField[] } {
  const resources = exposed(model.resources.values());
  const reactors = exposed(model.reactors.values());
  const names = new GraphQLNames(RESERVED);
  const values = new GraphQLValueTypes(names);
  const records = new GraphQLRecordTypes(resources, names, values);
  const types = { values, records, inputs: new GraphQLInputTypes(names, values) };
  const queries = [
    ...resources.flatMap((resource) => primaryQueries(types, resource)),
    ...resources.flatMap((resource) => otherQueries(types, resource)),
  ];
  const mutationFields = resources.flatMap((resource) => mutations(types, resource));
  if (reactors.length === 0) return { queries, changes: mutationFields };
  const run = runType(names, values);
  return {
    queries: [...queries, runField(run)],
    changes: [...mutationFields, ...reactors.map((reactor) => startField(types, reactor, run))],
  };
}

/** Lists the exposed items by name, so that moving a manifest to another file renames nothing. */
function exposed<T extends Named & { readonly expose: boolean }>(all: Iterable<T>): T[] {
  return [...all].filter(({ expose }) => expose).sort((a, b) => compareText(a.name, b.name));
}

function rootType(
  root: string,
  fields: readonly RootField[],
  purposes: Map<string, RootOperation>,
  isWanted: (field: RootField) => unknown = () => true,
): GraphQLObjectType | undefined {
  if (!fields.some(isWanted)) return undefined;
  const names = new GraphQLNames();
  const named = fields.flatMap((field) => {
    const { name: wanted, suffix, purpose, ...config } = field;
    // Every field claims its name, so that a subscription is called what its query is.
    const name = names.claim(wanted, suffix);
    if (!isWanted(field)) return [];
    purposes.set(`${root}.${name}`, purpose);
    return [[name, config] as const];
  });
  return new GraphQLObjectType({ name: root, fields: Object.fromEntries(named) });
}
