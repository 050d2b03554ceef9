import {
  GraphQLList,
  GraphQLNonNull,
  type GraphQLFieldConfig,
  type GraphQLObjectType,
} from 'graphql';
import type { Action, ReadAction } from '../../model/action.js';
import type { Reactor } from '../../model/reactor.js';
import type { Resource } from '../../model/resource.js';
import { BY_ID, FILTERING, GROUPING, PAGING, RUNNING } from './arguments.js';
import type { InputTypes } from './input-types.js';
import { pascalCase } from './names.js';
import type { RecordTypes } from './record-types.js';
import { JSON_SCALAR } from './scalars.js';
import type { ValueTypes } from './value-types.js';

/** Says what a field of `Query` or `Mutation` does. */
export type Purpose = ActionPurpose | RunPurpose;

export interface ActionPurpose {
  readonly kind: 'get' | 'one' | 'list' | 'groups' | Exclude<Action['type'], 'read'>;
  readonly resource: string;
  readonly action: string;
}

export type RunPurpose =
  { readonly kind: 'start'; readonly reactor: string } | { readonly kind: 'run' };

export interface RootField extends GraphQLFieldConfig<unknown, unknown> {
  readonly name: string;
  /** This is added to the name if another field already has that name. */
  readonly suffix?: string;
  readonly purpose: Purpose;
}

export interface Types {
  readonly values: ValueTypes;
  readonly records: RecordTypes;
  readonly inputs: InputTypes;
}

function purposeOf(kind: ActionPurpose['kind'], resource: Resource, action: Action): Purpose {
  return { kind, resource: resource.name, action: action.name };
}

export function primaryQueries(types: Types, resource: Resource): RootField[] {
  const { read } = resource.primary;
  if (!read?.expose) return [];
  const get: RootField = {
    name: resource.name,
    description: resource.description,
    type: types.records.record(resource),
    args: { ...BY_ID, ...types.inputs.ofAction(resource, read) },
    purpose: purposeOf('get', resource, read),
  };
  return [get, { ...readField(types, resource, read), name: resource.plural, suffix: '_list' }];
}

export function otherQueries(types: Types, resource: Resource): RootField[] {
  return [...resource.actions.values()].flatMap((action) => {
    if (action.type !== 'read' || !action.expose) return [];
    return (action === resource.primary.read ? groupsField : readField)(types, resource, action);
  });
}

function readField({ records, inputs }: Types, resource: Resource, action: ReadAction): RootField {
  return {
    name: `${resource.plural}_${action.name}`,
    description: action.description,
    type: action.get ? records.record(resource) : records.page(resource),
    args: { ...inputs.ofAction(resource, action), ...FILTERING, ...(!action.get && PAGING) },
    purpose: purposeOf(action.get ? 'one' : 'list', resource, action),
  };
}

function groupsField({ inputs }: Types, resource: Resource, action: ReadAction): RootField {
  return {
    name: `${resource.plural}_aggregate`,
    description: 'An object for each group, with its fields and values.',
    type: new GraphQLList(new GraphQLNonNull(JSON_SCALAR)),
    args: { ...inputs.ofAction(resource, action), ...FILTERING, ...GROUPING },
    purpose: purposeOf('groups', resource, action),
  };
}

export function mutations(types: Types, resource: Resource): RootField[] {
  return [...resource.actions.values()].flatMap((action) => {
    if (action.type === 'read' || !action.expose) return [];
    const needsId = action.type === 'update' || action.type === 'destroy';
    return {
      name: `${action.name}_${resource.name}`,
      description: action.description,
      type: resultType(types, resource, action),
      args: { ...(needsId && BY_ID), ...types.inputs.ofAction(resource, action) },
      purpose: purposeOf(action.type, resource, action),
    };
  });
}

function resultType({ records, values }: Types, resource: Resource, action: Action) {
  if (action.type !== 'generic') return records.record(resource);
  if (action.returns === undefined) return JSON_SCALAR;
  return values.output(action.returns, pascalCase(action.name, resource.name, 'result'));
}

export function startField({ inputs }: Types, reactor: Reactor, run: GraphQLObjectType): RootField {
  return {
    name: `run_${reactor.name}`,
    suffix: '_reactor',
    description: reactor.description,
    type: run,
    args: { ...inputs.ofReactor(reactor.name, reactor.inputs.values()), ...RUNNING },
    purpose: { kind: 'start', reactor: reactor.name },
  };
}

export function runField(run: GraphQLObjectType): RootField {
  return { name: 'run', suffix: '_of_reactor', type: run, args: BY_ID, purpose: { kind: 'run' } };
}
