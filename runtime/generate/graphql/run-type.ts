import {
  GraphQLBoolean,
  GraphQLID,
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLObjectType,
  GraphQLString,
} from 'graphql';
import { RUN_STATUSES } from '../../model/run.js';
import type { GraphQLNames } from './names.js';
import { listOf } from './record-types.js';
import { JSON_SCALAR, SCALARS } from './scalars.js';
import type { GraphQLValueTypes } from './value-types.js';

const TEXT = { type: new GraphQLNonNull(GraphQLString) };
const INSPECTED = { type: JSON_SCALAR, description: 'Null unless the caller may inspect the run.' };
const INSTANT = { type: SCALARS.datetime };

export function runType(names: GraphQLNames, values: GraphQLValueTypes): GraphQLObjectType {
  const name = names.claim('Run', 'OfReactor');
  const status = values.output({ base: 'enum', values: RUN_STATUSES }, `${name}Status`);
  const error = new GraphQLObjectType({
    name: names.claim(`${name}Error`),
    fields: { code: TEXT, message: TEXT, step: { type: GraphQLString } },
  });
  const step = new GraphQLObjectType({
    name: names.claim(`${name}Step`),
    fields: {
      name: TEXT,
      status: TEXT,
      attempts: { type: new GraphQLNonNull(GraphQLInt) },
      started_at: INSTANT,
      finished_at: INSTANT,
      fallback: { type: GraphQLBoolean },
      failures: { type: GraphQLInt },
      branch: { type: GraphQLInt },
      not_taken: { type: new GraphQLList(TEXT.type) },
      arguments: INSPECTED,
      result: INSPECTED,
      error: INSPECTED,
      elements: INSPECTED,
    },
  });
  const wait = new GraphQLObjectType({
    name: names.claim(`${name}Wait`),
    fields: {
      step: { type: GraphQLString },
      kind: TEXT,
      signal: { type: GraphQLString },
      until: INSTANT,
    },
  });
  return new GraphQLObjectType({
    name,
    description: 'One run of a reactor.',
    fields: {
      id: { type: new GraphQLNonNull(GraphQLID) },
      reactor: TEXT,
      status: { type: new GraphQLNonNull(status) },
      result: { type: JSON_SCALAR },
      errors: { type: new GraphQLNonNull(listOf(error)) },
      steps: { type: new GraphQLNonNull(listOf(step)) },
      show: { type: JSON_SCALAR },
      waiting_for: { type: new GraphQLNonNull(listOf(wait)) },
      created_at: INSTANT,
      started_at: INSTANT,
      finished_at: INSTANT,
      input: INSPECTED,
      starter: INSPECTED,
    },
  });
}
