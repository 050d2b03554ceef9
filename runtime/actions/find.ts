import { AshlarError } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import type { Action } from '../model/action.js';
import type { Resource } from '../model/resource.js';
import type { Scope } from './scope.js';

type Lookup = Pick<Scope, 'model' | 'network'>;

/** Finds a resource by name. For a network caller, one that is not exposed does not exist. */
export function findResource({ model, network }: Lookup, name: string): Resource {
  const exists = (resource: Resource) => resource.expose || !network;
  const resource = model.resources.get(name);
  if (resource !== undefined && exists(resource)) return resource;
  const names = [...model.resources.values()].filter(exists).map((each) => each.name);
  throw new AshlarError({
    code: 'not_found',
    message: `There is no resource "${name}".`,
    hint: hintAmong(String(name), names),
  });
}

/** Finds the action of that name or, if no name is given, the primary action of that type. */
export function findAction<Type extends Action['type']>(
  { network }: Lookup,
  resource: Resource,
  type: Type,
  name?: string,
): Extract<Action, { type: Type }> {
  const exists = (action: Action) => action.expose || !network;
  const primaries: Partial<Record<Action['type'], Action>> = resource.primary;
  const action = name === undefined ? primaries[type] : resource.actions.get(name);
  if (action === undefined || !exists(action)) {
    const fitting = [...resource.actions.values()].filter(
      (each) => each.type === type && exists(each),
    );
    const wanted = name === undefined ? `primary ${type} action` : `action "${name}"`;
    throw new AshlarError({
      code: 'not_found',
      message: `${resource.name} has no ${wanted}.`,
      hint: hintAmong(
        String(name ?? type),
        fitting.map((each) => each.name),
      ),
    });
  }
  if (action.type !== type) {
    throw new AshlarError({
      code: 'bad_request',
      message: `${resource.name}.${action.name} is of type ${action.type}, not ${type}.`,
    });
  }
  return action as Extract<Action, { type: Type }>;
}
