import { invalidQuery, type Audience } from '../../data/query/privacy.js';
import { resolveSelection } from '../../data/query/resolve-selection.js';
import type { Selection } from '../../data/query/selection.js';
import type { Action } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Names, ResultOptions } from '../../model/session.js';
import type { Scope } from '../scope.js';

/** Parses a list of names, one name, or names separated by commas. */
export function namesOf(names: Names | undefined, option: string): string[] {
  const list: unknown[] = [names ?? []].flat();
  if (!list.every((name) => typeof name === 'string')) {
    throw invalidQuery(option, `${option} must be a name or a list of names.`);
  }
  return list.flatMap((each) => each.split(',').map((name) => name.trim())).filter(Boolean);
}

export function wholeNumber(value: unknown, option: string): number | undefined {
  if (value === undefined || (Number.isSafeInteger(value) && (value as number) >= 0)) {
    return value as number | undefined;
  }
  throw invalidQuery(option, `${option} must be a whole number, 0 or more.`);
}

/** For the shape of a plan. */
export function spelt(names: Names | undefined): string {
  return names === undefined ? '' : String(names);
}

export function shapeOfResult({ select, load, include }: ResultOptions): string {
  return `${spelt(select)}\0${spelt(load)}\0${spelt(include)}`;
}

/**
 * Resolves the fields and includes of a result. Requests that ask for the same get the same object,
 * so that serializers can be cached by it.
 */
export function resolveResult(
  scope: Scope,
  resource: Resource,
  action: Action | undefined,
  options: ResultOptions,
): Selection {
  const { plans, system, network, model } = scope;
  const audience: Audience = { system, network };
  const owner = plans.idOf(action ?? resource);
  const depth = network ? (scope.includeDepth ?? model.app.limits.include_depth) : Infinity;
  const shape = `result ${system} ${network} ${depth} ${owner} ${shapeOfResult(options)}`;
  return plans.for(shape, scope.bindings, () =>
    resolveSelection(
      audience,
      resource,
      {
        select: namesOf(options.select, 'select'),
        load: namesOf(options.load, 'load'),
        include: namesOf(options.include, 'include'),
        always: action ? [...action.include, ...action.load] : [],
      },
      depth,
    ),
  );
}
