import {
  GraphQLList,
  GraphQLNonNull,
  type GraphQLFieldConfig,
  type GraphQLObjectType,
  GraphQLBoolean,
  GraphQLID,
  GraphQLInt,
  GraphQLString,
  type GraphQLFieldConfigArgumentMap as Arguments,
} from 'graphql';
import type { Action, ReadAction } from '../../model/action.js';
import type { Reactor } from '../../model/reactor.js';
import type { Resource } from '../../model/resource.js';
import type { GraphQLInputTypes } from './input-types.js';
import { pascalCase } from './names.js';
import type { GraphQLRecordTypes } from './record-types.js';
import { JSON_SCALAR } from './scalars.js';
import type { GraphQLValueTypes } from './value-types.js';
import { SEARCH_DESCRIPTION, searchProviderOf } from '../../data/search.js';

/** Says what a field of `Query` or `Mutation` does. */
export type RootOperation = ActionOperation | RunOperation;

export interface ActionOperation {
  readonly kind: 'get' | 'one' | 'list' | 'groups' | Exclude<Action['type'], 'read'>;
  readonly resource: string;
  readonly action: string;
}

export type RunOperation =
  { readonly kind: 'start'; readonly reactor: string } | { readonly kind: 'run' };

export interface RootField extends GraphQLFieldConfig<unknown, unknown> {
  readonly name: string;
  /** This is added to the name if another field already has that name. */
  readonly suffix?: string;
  readonly purpose: RootOperation;
}

export interface GraphQLTypes {
  readonly values: GraphQLValueTypes;
  readonly records: GraphQLRecordTypes;
  readonly inputs: GraphQLInputTypes;
}

function operationOf(
  kind: ActionOperation['kind'],
  resource: Resource,
  action: Action,
): RootOperation {
  return { kind, resource: resource.name, action: action.name };
}

export function primaryQueries(types: GraphQLTypes, resource: Resource): RootField[] {
  const { read } = resource.primary;
  if (!read?.expose) return [];
  const get: RootField = {
    name: resource.name,
    description: resource.description,
    type: types.records.record(resource),
    args: { ...ID_ARGUMENT, ...types.inputs.ofAction(resource, read), ...PARAMS_ARGUMENT },
    purpose: operationOf('get', resource, read),
  };
  return [get, { ...readField(types, resource, read), name: resource.plural, suffix: '_list' }];
}

export function otherQueries(types: GraphQLTypes, resource: Resource): RootField[] {
  return [...resource.actions.values()].flatMap((action) => {
    if (action.type !== 'read' || !action.expose) return [];
    return (action === resource.primary.read ? groupsField : readField)(types, resource, action);
  });
}

function readField(
  { records, inputs }: GraphQLTypes,
  resource: Resource,
  action: ReadAction,
): RootField {
  return {
    name: `${resource.plural}_${action.name}`,
    description: action.description,
    type: action.get ? records.record(resource) : records.page(resource),
    args: {
      ...inputs.ofAction(resource, action),
      ...FILTER_ARGUMENTS,
      ...(!action.get && searchProviderOf(resource) && SEARCH_ARGUMENT),
      ...(!action.get && PAGE_ARGUMENTS),
    },
    purpose: operationOf(action.get ? 'one' : 'list', resource, action),
  };
}

function groupsField({ inputs }: GraphQLTypes, resource: Resource, action: ReadAction): RootField {
  return {
    name: `${resource.plural}_aggregate`,
    description: 'An object for each group, with its fields and values.',
    type: new GraphQLList(new GraphQLNonNull(JSON_SCALAR)),
    args: { ...inputs.ofAction(resource, action), ...FILTER_ARGUMENTS, ...GROUP_ARGUMENTS },
    purpose: operationOf('groups', resource, action),
  };
}

export function mutations(types: GraphQLTypes, resource: Resource): RootField[] {
  return [...resource.actions.values()].flatMap((action) => {
    if (action.type === 'read' || !action.expose) return [];
    const needsId = action.type === 'update' || action.type === 'destroy';
    return {
      name: `${action.name}_${resource.name}`,
      description: action.description,
      type: resultType(types, resource, action),
      args: { ...(needsId && ID_ARGUMENT), ...types.inputs.ofAction(resource, action) },
      purpose: operationOf(action.type, resource, action),
    };
  });
}

function resultType({ records, values }: GraphQLTypes, resource: Resource, action: Action) {
  if (action.type !== 'generic') return records.record(resource);
  if (action.returns === undefined) return JSON_SCALAR;
  return values.output(action.returns, pascalCase(action.name, resource.name, 'result'));
}

export function startField(
  { inputs }: GraphQLTypes,
  reactor: Reactor,
  run: GraphQLObjectType,
): RootField {
  return {
    name: `run_${reactor.name}`,
    suffix: '_reactor',
    description: reactor.description,
    type: run,
    args: { ...inputs.ofReactor(reactor.name, reactor.inputs.values()), ...RUN_ARGUMENTS },
    purpose: { kind: 'start', reactor: reactor.name },
  };
}

export function runField(run: GraphQLObjectType): RootField {
  return {
    name: 'run',
    suffix: '_of_reactor',
    type: run,
    args: ID_ARGUMENT,
    purpose: { kind: 'run' },
  };
}

const NAMES = new GraphQLList(new GraphQLNonNull(GraphQLString));

export const ID_ARGUMENT: Arguments = { id: { type: new GraphQLNonNull(GraphQLID) } };

const PARAMS_ARGUMENT: Arguments = {
  params: { type: JSON_SCALAR, description: 'The values of `param.NAME` in filters.' },
};

export const FILTER_ARGUMENTS: Arguments = {
  filter: { type: GraphQLString, description: 'An expression, such as `total > param.least`.' },
  ...PARAMS_ARGUMENT,
};

const SEARCH_ARGUMENT: Arguments = {
  search: { type: GraphQLString, description: SEARCH_DESCRIPTION },
};

export const PAGE_ARGUMENTS: Arguments = {
  sort: { type: NAMES, description: 'Fields or paths, each with `-` before it to descend.' },
  limit: { type: GraphQLInt },
  offset: { type: GraphQLInt },
  after: { type: GraphQLString, description: "A page's `next`." },
  before: { type: GraphQLString, description: "A page's `previous`." },
};

export const GROUP_ARGUMENTS: Arguments = {
  group_by: { type: NAMES, description: 'Fields, paths, or `name:expression`.' },
  sort: { type: NAMES, description: 'Names of groups and values, such as `-count`.' },
  limit: { type: GraphQLInt },
  values: { type: NAMES, description: 'Such as `count()` and `sum(total)`.' },
};

export const RUN_ARGUMENTS: Arguments = {
  key: { type: GraphQLString, description: 'Starting twice with one key gives one run.' },
  detach: { type: GraphQLBoolean, description: 'Gives the run as soon as it is stored.' },
};
