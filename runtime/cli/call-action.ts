import { findResource } from '../actions/find.js';
import * as perform from '../actions/perform.js';
import type { Scope } from '../actions/scope.js';
import { AshlarError } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import type { Action } from '../model/action.js';
import type { Resource } from '../model/resource.js';
import type { Id, Input } from '../model/session.js';
import { UsageError } from './failure.js';

export interface CallFlags {
  readonly id?: Id;
  readonly input?: Input;
  readonly filter?: string;
  readonly search?: string;
  readonly sort?: readonly string[];
  readonly include?: readonly string[];
  readonly load?: readonly string[];
  readonly limit?: number;
}

const LIST_FLAGS = ['filter', 'search', 'sort', 'limit'] as const;

const INAPPLICABLE_FLAGS: Record<Action['type'], readonly (keyof CallFlags)[]> = {
  read: [],
  create: ['id', ...LIST_FLAGS],
  update: LIST_FLAGS,
  destroy: LIST_FLAGS,
  generic: ['id', 'include', 'load', ...LIST_FLAGS],
};

/** Calls an action, and returns the record, the list of records, or a generic action's result. */
export async function callAction(
  scope: Scope,
  resourceName: string,
  actionName: string,
  flags: CallFlags,
): Promise<unknown> {
  const resource = findResource(scope, resourceName);
  const action = actionOf(resource, actionName);
  refuseInapplicableFlags(action, flags);
  const { id, input, filter, search, sort, include, load, limit } = flags;
  const request = { resource, action: action.name, include, load };
  switch (action.type) {
    case 'read': {
      const query = { ...request, args: input };
      if (id !== undefined) return (await perform.get(scope, { ...query, id })).record;
      const { records } = await perform.read(scope, { ...query, filter, search, sort, limit });
      return action.get ? records[0] : records;
    }
    case 'create':
      return (await perform.create(scope, { ...request, input })).record;
    case 'update':
    case 'destroy':
      if (id === undefined) throw new UsageError(`${resource.name}.${action.name} needs --id`);
      return (await perform[action.type](scope, { ...request, id, input })).record;
    case 'generic':
      return perform.callGeneric(scope, { resource, action: action.name, input });
  }
}

function actionOf(resource: Resource, name: string): Action {
  const action = resource.actions.get(name);
  if (action !== undefined) return action;
  throw new AshlarError({
    code: 'not_found',
    message: `${resource.name} has no action "${name}".`,
    hint: hintAmong(name, resource.actions.keys()),
  });
}

function refuseInapplicableFlags({ type }: Action, flags: CallFlags): void {
  const getsOne = type === 'read' && flags.id !== undefined;
  const unfit = (getsOne ? LIST_FLAGS : INAPPLICABLE_FLAGS[type]).find(
    (name) => flags[name] !== undefined,
  );
  if (unfit === undefined) return;
  throw new UsageError(
    `--${unfit} does not go with ${getsOne ? '--id' : `an action of type ${type}`}`,
  );
}
