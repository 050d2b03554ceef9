import { pageSizesOf } from '../../actions/read/page-sizes.js';
import { findAction, findResource } from '../../actions/find.js';
import * as perform from '../../actions/perform.js';
import type { Scope } from '../../actions/scope.js';
import { limitExceeded } from '../../data/query/privacy.js';
import type { ActionPurpose } from '../../generate/graphql/root-fields.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Input, ReadOptions } from '../../model/session.js';
import { isObject } from '../../values/json.js';
import { invalidQuery } from '../http-error.js';
import type { Picks } from './spell-out.js';

/** The non-null arguments of a root field. The schema decides which of them a field has. */
export interface Given extends ReadOptions {
  readonly id?: string;
  readonly input?: Input;
  readonly group_by?: readonly string[];
  readonly values?: readonly string[];
  readonly key?: string;
  readonly detach?: boolean;
}

/**
 * Resolves a root field with one call of its action, which loads the whole selection at every
 * depth.
 */
export async function callAction(
  scope: Scope,
  { kind, action, resource: name }: ActionPurpose,
  { id = '', group_by: groupBy, ...given }: Given,
  picks: Picks,
): Promise<unknown> {
  if (given.params !== undefined && !isObject(given.params)) {
    throw invalidQuery('params', 'params must be an object of names and values.');
  }
  const resource = findResource(scope, name);
  const request = { ...given, resource, action };
  if (kind === 'generic') return perform.callGeneric(scope, request);
  if (kind === 'groups') return perform.readGroups(scope, { ...request, groupBy });
  if (kind === 'list') {
    const asked = [...picks.values()];
    const records = asked.filter((pick) => pick.name === 'records').map((pick) => pick.picks);
    return perform.read(scope, {
      ...request,
      select: pathsOf(resource, records),
      limit: pageSize(findAction(scope, resource, 'read', action), given.limit),
      count: asked.some((pick) => pick.name === 'total'),
    });
  }
  const selecting = { ...request, select: pathsOf(resource, [picks]) };
  if (kind === 'one') return (await perform.read(scope, selecting)).records[0];
  if (kind === 'create') return (await perform.create(scope, selecting)).record;
  return (await perform[kind](scope, { ...selecting, id })).record;
}

/**
 * Converts selections to the paths of `select`. Aliases of a field share one path. The key is
 * always included, because an empty list would select everything.
 */
function pathsOf(root: Resource, sets: readonly Picks[]): string[] {
  const paths = new Set<string>();
  function add(resource: Resource, picks: Picks | undefined, prefix: string): void {
    for (const key of resource.primaryKey) if (!key.private) paths.add(prefix + key.name);
    for (const { name, picks: inner } of picks?.values() ?? []) {
      if (name.startsWith('_')) continue;
      paths.add(prefix + name);
      const field = resource.fields.get(name);
      if (field?.kind === 'relationship') add(field.target, inner, `${prefix}${name}.`);
    }
  }
  for (const picks of [undefined, ...sets]) add(root, picks, '');
  return [...paths];
}

function pageSize(action: ReadAction, limit: number | undefined): number {
  const sizes = pageSizesOf(action);
  if (limit === undefined) return sizes.default;
  if (limit > sizes.max) throw limitExceeded('page.max', sizes.max, 'The page', 'limit');
  if (limit < 1) throw invalidQuery('limit', 'limit must be a whole number, 1 or more.');
  return limit;
}
