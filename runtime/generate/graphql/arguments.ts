import {
  GraphQLBoolean,
  GraphQLID,
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLString,
  type GraphQLFieldConfigArgumentMap as Arguments,
} from 'graphql';
import { JSON_SCALAR } from './scalars.js';

const NAMES = new GraphQLList(new GraphQLNonNull(GraphQLString));

export const BY_ID: Arguments = { id: { type: new GraphQLNonNull(GraphQLID) } };

export const FILTERING: Arguments = {
  filter: { type: GraphQLString, description: 'An expression, such as `total > param.least`.' },
  params: { type: JSON_SCALAR, description: 'The values of `param.NAME` in the filter.' },
};

export const PAGING: Arguments = {
  sort: { type: NAMES, description: 'Fields or paths, each with `-` before it to descend.' },
  limit: { type: GraphQLInt },
  offset: { type: GraphQLInt },
  after: { type: GraphQLString, description: "A page's `next`." },
  before: { type: GraphQLString, description: "A page's `previous`." },
};

export const GROUPING: Arguments = {
  group_by: { type: NAMES, description: 'Fields or paths.' },
  values: { type: NAMES, description: 'Such as `count()` and `sum(total)`.' },
};

export const RUNNING: Arguments = {
  key: { type: GraphQLString, description: 'Starting twice with one key gives one run.' },
  detach: { type: GraphQLBoolean, description: 'Gives the run as soon as it is stored.' },
};
