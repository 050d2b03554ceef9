import { isDeepStrictEqual } from 'node:util';
import type { FastifyRequest } from 'fastify';
import * as perform from '../../actions/perform.js';
import { findAction, findResource } from '../../actions/find.js';
import { pageSizesOf } from '../../actions/read/page-sizes.js';
import type { RecordResult } from '../../actions/requests.js';
import type { Scope } from '../../actions/scope.js';
import { limitExceeded } from '../../data/resolve/privacy.js';
import type { ActionOperation } from '../../generate/graphql/root-fields.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { IncludeQuery, Input, ReadOptions, ResultOptions } from '../../model/session.js';
import { isObject, type Json } from '../../values/json.js';
import { invalidQuery } from '../http-error.js';
import { readWritten, writeOnce, writtenKey } from '../idempotency.js';
import type { SelectedField, SelectedFields } from './collect-fields.js';

/** The non-null arguments of a root field. The schema decides which of them a field has. */
export interface RootArguments extends ReadOptions {
  readonly id?: string;
  readonly input?: Input;
  readonly group_by?: readonly string[];
  readonly values?: readonly string[];
  readonly key?: string;
  readonly detach?: boolean;
}

/** Identifies a root field by its request, and by its position among that request's root fields. */
interface RootField {
  readonly request: FastifyRequest;
  readonly position: number;
  /** Gives the arguments of a field below it that is a to-many relationship. */
  readonly queryOf: (field: SelectedField) => IncludeQuery;
}

/**
 * Resolves a root field with one call of its action, which loads the whole selection at every
 * depth.
 */
export async function callRootAction(
  scope: Scope,
  { kind, action, resource: name }: ActionOperation,
  { id = '', group_by: groupBy, ...given }: RootArguments,
  picks: SelectedFields,
  { request: http, position, queryOf }: RootField,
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
    const records = asked.filter((pick) => pick.name === 'records').map((pick) => pick.children);
    return perform.read(scope, {
      ...request,
      ...selectionOf(resource, records, queryOf),
      limit: pageSize(findAction(scope, resource, 'read', action), given.limit),
      count: asked.some((pick) => pick.name === 'total'),
    });
  }
  const selecting = { ...request, ...selectionOf(resource, [picks], queryOf) };
  if (kind === 'one') return (await perform.read(scope, selecting)).records[0];
  if (kind === 'get') return (await perform.get(scope, { ...selecting, id })).record;
  const written = await writeOnce<RecordResult, Json[]>(scope, http, {
    input: [name, action, id, (given.input ?? null) as Json],
    position,
    async perform(inner) {
      const result = await (kind === 'create'
        ? perform.create(inner, selecting)
        : perform[kind](inner, { ...selecting, id }));
      return [result, writtenKey(result)];
    },
    repeat: (key) => readWritten(scope, findAction(scope, resource, kind, action), selecting, key),
  });
  return written.record;
}

/**
 * Converts selections to the paths of `select`. Aliases of a field share one path. The key is
 * always included, because an empty list would select everything.
 */
function selectionOf(
  root: Resource,
  sets: readonly SelectedFields[],
  queryOf: RootField['queryOf'],
): ResultOptions {
  const queries = new Map<string, IncludeQuery>();
  const paths = new Set<string>();
  function add(resource: Resource, picks: SelectedFields | undefined, prefix: string): void {
    for (const key of resource.primaryKey) if (!key.private) paths.add(prefix + key.name);
    for (const pick of picks?.values() ?? []) {
      const { name, children: inner } = pick;
      if (name.startsWith('_')) continue;
      paths.add(prefix + name);
      const field = resource.fields.get(name);
      if (field?.kind !== 'relationship') continue;
      const query = pick.node.arguments?.length ? queryOf(pick) : {};
      if (!isDeepStrictEqual(query, queries.get(prefix + name) ?? query)) {
        throw invalidQuery(
          name,
          `${name} is selected twice with different arguments.`,
          'select it under two root fields',
        );
      }
      queries.set(prefix + name, query);
      add(field.target, inner, `${prefix}${name}.`);
    }
  }
  for (const picks of [undefined, ...sets]) add(root, picks, '');
  const given = [...queries].filter(([, query]) => Object.keys(query).length > 0);
  return { select: [...paths], include: given.length > 0 ? Object.fromEntries(given) : undefined };
}

function pageSize(action: ReadAction, limit: number | undefined): number {
  const sizes = pageSizesOf(action);
  if (limit === undefined) return sizes.default;
  if (limit > sizes.max) throw limitExceeded('page.max', sizes.max, 'The page', 'limit');
  if (limit < 1) throw invalidQuery('limit', 'limit must be a whole number, 1 or more.');
  return limit;
}
